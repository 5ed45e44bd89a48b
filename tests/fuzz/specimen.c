#include "tests/fuzz/specimen.h"

#include "base/alloc.h"
#include "meta/names.h"
#include "tier/format.h"
#include "tier/store/envelope.h"
#include "tier/store/object.h"
#include "tier/tiering.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static struct specimen the_specimen;
static struct volfile volfile;
static struct error error;
static uint8_t content[SPECIMEN_BYTES];

static void need(ssize_t rc)
{
    if (rc < 0)
        errx(2, "cannot make the specimen: %s %s", strerror((int)-rc), error.text);
}

static struct volume *open_as(enum meta_mode mode)
{
    struct volume_options options = {mode, &posix_driver, &rocksdb_engine, "fuzz", NULL};
    struct volume_holder holder;
    struct volume *volume;
    need(volume_open(&volfile, &options, &volume, &holder, &error));
    return volume;
}

static uint64_t make_file(struct volume *volume, const char *name)
{
    struct inode inode = {.mode = S_IFREG | 0644};
    need(META_WRITE(volume->meta, names_create, (struct name){ROOT_INO, name}, &inode));
    need(file_write(volume, inode.ino, content, sizeof content, 0));
    return inode.ino;
}

static void close_specimen(void)
{
    volume_close(the_specimen.volume, &error);
}

/* In the working directory, which the runner makes and removes. */
struct specimen *specimen(void)
{
    if (the_specimen.volume)
        return &the_specimen;
    for (size_t i = 0; i < sizeof content; i++)
        content[i] = (uint8_t)(i * i >> 9);
    volfile_init(&volfile);
    need(settings_set(&volfile.settings, "block_size", "64K", &error));
    const char *const names[] = {"das", "nas1", "nas2", "nas3"};
    for (size_t i = 0; i < ARRAY_COUNT(names); i++)
        need(volfile_add_store(&volfile, i ? TIER_NAS : TIER_DAS, names[i], &error));
    need(volume_format(&volfile, "volume.ini", &error));

    struct volume *volume = open_as(META_OPEN);
    struct tiering_outcome outcome;
    volume_start_repairs(volume);
    uint64_t hot = make_file(volume, "hot"), cold = make_file(volume, "cold");
    need(tiering_move(volume->tiering, &cold, 1, WISH_COLD, NULL, &outcome, &error));
    need(volume_close(volume, &error));

    the_specimen.volume = open_as(META_READ_ONLY);
    need(slot_get(the_specimen.volume, hot, 0, &the_specimen.hot));
    need(slot_get(the_specimen.volume, cold, 0, &the_specimen.cold));
    atexit(close_specimen);
    return &the_specimen;
}

void specimen_patch(struct object object, struct decoder *input)
{
    off_t offset = get_u16(input);
    size_t size = get_u8(input);
    const uint8_t *mask = get_span(input, size);
    const struct store *store = specimen()->volume->stores.by_id[object.store];
    char *path = alloc_printf("%s/%s", store->spec.path, object_name(object).text);
    int fd = open(path, O_RDWR);
    struct stat st;
    if (fd < 0 || fstat(fd, &st) < 0)
        err(2, "%s", path);
    uint8_t bytes[UINT8_MAX];
    offset %= st.st_size;
    ssize_t count = mask ? pread(fd, bytes, size, offset) : 0;
    for (ssize_t i = 0; i < count; i++)
        bytes[i] ^= mask[i];
    if (count < 0 || pwrite(fd, bytes, (size_t)count, offset) != count)
        err(2, "%s", path);
    close(fd);
    free(path);
}

void specimen_expect_right_or_error(const struct slot *slot)
{
    static uint8_t found[SPECIMEN_BYTES];
    ssize_t size = file_read(specimen()->volume, slot->block.ino, found, sizeof found, 0);
    if (size != -EIO && (size != SPECIMEN_BYTES || memcmp(found, content, sizeof found) != 0))
        abort();
}

struct span specimen_envelope(const char *magic, const uint8_t *data, size_t size)
{
    size_t total = size + ENVELOPE_BYTES;
    struct encoder out = envelope_begin(alloc_bytes(total), total, magic, 1);
    put_bytes(&out, data, size);
    envelope_end(&out);
    return (struct span){out.start, out.used};
}
