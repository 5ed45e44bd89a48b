#include "tier/store/label.h"

#include "tests/support/fixture.h"
#include "tier/store/envelope.h"

#include <errno.h>

#define LABEL_BYTES_MAX 4096

static uint8_t bytes[LABEL_BYTES_MAX];

TestSuite(label, .init = fixture_begin_plain, .fini = fixture_end);

static size_t load(const char *name)
{
    struct store_file *file;
    cr_assert_eq(store_open(fixture.volume->stores.by_id[2], STORE_OPEN_READ, name, &file), 0);
    ssize_t size = store_file_call(file, STORE_READ, bytes, sizeof bytes, 0);
    store_file_release(file);
    cr_assert(size > 0 && size < LABEL_BYTES_MAX);
    return (size_t)size;
}

static int decode_identity(size_t size)
{
    return label_decode_identity((struct span){bytes, size}, &(struct identity){0});
}

static int decode_state(size_t size)
{
    return label_decode_state((struct span){bytes, size}, machine.volfile.id,
                              &(struct meta_stamp){0}, &(struct span){0});
}

static void expect_all_damage_seen(size_t size, int (*decode)(size_t))
{
    cr_assert_eq(decode(size), 0);
    cr_assert_eq(decode(size + 100), 0, "the tail of a longer, older label must do no harm");
    for (size_t shorter = 0; shorter < size; shorter++)
        cr_assert_eq(decode(shorter), -EBADMSG, "cut to %zu bytes", shorter);
    for (size_t bit = 0; bit < 8 * size; bit++) {
        bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
        cr_assert_eq(decode(size), -EBADMSG, "bit %zu flipped", bit);
        bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
}

Test(label, the_identity_names_the_volume_and_the_store)
{
    struct identity identity;
    cr_assert_eq(label_read_identity(fixture.volume->stores.by_id[2], &identity), 0);
    cr_expect_arr_eq(identity.volume_id, machine.volfile.id, VOLUME_ID_SIZE);
    cr_expect(identity.store_id == 2 && identity.tier == TIER_DAS);
}

Test(label, any_cut_or_flipped_bit_is_seen)
{
    expect_all_damage_seen(load(LABEL_IDENTITY_NAME), decode_identity);
    expect_all_damage_seen(load("state-a"), decode_state);
}

Test(label, a_newer_format_is_not_mistaken_for_damage)
{
    struct identity identity;
    struct encoder out = envelope_begin(bytes, sizeof bytes, "tierfsID", STORE_FORMAT + 1);
    put_bytes(&out, "who knows", 9);
    envelope_end(&out);
    cr_expect_eq(label_decode_identity((struct span){bytes, out.used}, &identity), -ENOTSUP);
}

Test(label, a_newer_state_file_refuses_the_mount)
{
    struct store *store = fixture.volume->stores.by_id[2];
    struct encoder out = envelope_begin(bytes, sizeof bytes, "tierfsST", STORE_FORMAT + 1);
    envelope_end(&out);
    cr_assert_eq(label_write_file(store, "state-b", (struct span){bytes, out.used}), 0);
    struct media *media = machine_snapshot();
    fixture_unmount();
    machine_reboot(media, UNSYNCED_KEPT, 0);
    media_free(media);
    machine_expect_refusal(-ENOTSUP, "upgrade tierfs");
}

Test(label, another_volumes_state_is_refused)
{
    size_t size = load("state-a");
    machine.volfile.id[0] ^= 1;
    cr_expect_eq(decode_state(size), -EBADMSG);
    machine.volfile.id[0] ^= 1;
}

Test(label, either_state_file_is_enough)
{
    const char *const names[] = {"state-a", "state-b"};
    for (unsigned id = 1; id <= 2; id++) {
        struct meta_stamp stamp;
        struct store *store = fixture.volume->stores.by_id[id];
        disk_flip(machine.media->disks[id], names[id - 1], 40);
        cr_assert_eq(label_read_state(store, &stamp, NULL), 0);
        cr_expect_eq(stamp.epoch, meta_origin(fixture.meta)->epoch);
        disk_flip(machine.media->disks[id], names[2 - id], 40);
        cr_expect_eq(label_read_state(store, &stamp, NULL), -EBADMSG);
    }
}
