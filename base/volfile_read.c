/* Turns a volume file into a checked description: 1 the format number, since a newer format
 * explains anything else that looks wrong, 2 each section, 3 the whole. */
#include "base/alloc.h"
#include "base/inifile.h"
#include "base/path.h"
#include "base/spelling.h"
#include "base/store_spec.h"
#include "base/text.h"
#include "base/units.h"
#include "base/volfile.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct section {
    const struct inifile_entry *header;
    const struct inifile_entry *end; /* its body lies between the two */
};

struct reader {
    struct volfile *volfile;
    struct inifile file;
    const char *directory;
    struct section volume;
    unsigned store_lines[STORES_MAX];
    unsigned line; /* the one to blame for a failure; 0: the file as a whole */
    struct error *error;
};

#define refuse(reader, ...) error_set((reader)->error, -EINVAL, __VA_ARGS__)

static bool is(const char *text, const char *word)
{
    return strcasecmp(text, word) == 0;
}

static struct section section_at(const struct inifile *file, const struct inifile_entry *header)
{
    struct section section = {header, header + 1};
    while (section.end < file->entries + file->count && section.end->kind != INIFILE_SECTION)
        section.end++;
    return section;
}

static const struct inifile_entry *find_key(struct section section, const char *key)
{
    for (const struct inifile_entry *entry = section.header + 1; entry < section.end; entry++)
        if (entry->kind == INIFILE_PAIR && is(entry->key, key))
            return entry;
    return NULL;
}

static int find_volume_section(struct reader *reader)
{
    for (size_t i = 0; i < reader->file.count; i++) {
        const struct inifile_entry *entry = &reader->file.entries[i];
        if (entry->kind == INIFILE_SECTION && is(entry->key, "volume")) {
            reader->volume = section_at(&reader->file, entry);
            return 0;
        }
    }
    return refuse(reader, "there is no [volume] section, so this is not a volume file; check the "
                          "path, or create a volume with 'tierfs format'");
}

static int check_format(struct reader *reader)
{
    const struct inifile_entry *entry = find_key(reader->volume, "format");
    if (!entry)
        return 0; /* a malformed line may be why, and gets the first word */
    reader->line = entry->line;
    uint64_t format;
    if (units_parse_count(entry->value, &format) < 0 || format == 0)
        return refuse(reader, "format cannot be '%s'; use %u", text_show(entry->value).text,
                      VOLFILE_FORMAT);
    if (format > VOLFILE_FORMAT)
        return refuse(reader,
                      "the volume has format %s, which is newer than this tierfs reads (format "
                      "%u); upgrade tierfs",
                      text_show(entry->value).text, VOLFILE_FORMAT);
    return 0;
}

static int check_syntax(struct reader *reader)
{
    for (size_t i = 0; i < reader->file.count; i++) {
        const struct inifile_entry *entry = &reader->file.entries[i];
        reader->line = entry->line;
        if (entry->kind == INIFILE_MALFORMED)
            return refuse(reader, "%s", entry->value);
        if (i == 0 && entry->kind != INIFILE_SECTION)
            return refuse(reader, "'%s' is outside any section; move it under [volume]",
                          text_show(entry->key).text);
    }
    return 0;
}

static int read_volume_key(struct reader *reader, const struct inifile_entry *entry)
{
    static const char *const own_keys[] = {"format", "id"};

    if (is(entry->key, "format"))
        return 0;
    if (spelling_closest(entry->key, own_keys, 2) &&
        spelling_find("setting", entry->key, own_keys, 2, reader->error) < 0)
        return -EINVAL;
    if (!is(entry->key, "id"))
        return settings_set(&reader->volfile->settings, entry->key, entry->value, reader->error);
    if (strlen(entry->value) != 2 * sizeof reader->volfile->id ||
        !text_parse_hex(entry->value, reader->volfile->id, VOLUME_ID_SIZE))
        return refuse(reader,
                      "id cannot be '%s'; restore the 32 hexadecimal digits that 'tierfs format' "
                      "wrote",
                      text_show(entry->value).text);
    return 0;
}

static int read_store_key(struct reader *reader, const struct inifile_entry *entry)
{
    int key =
        spelling_find("store key", entry->key, store_spec_keys, STORE_KEY_COUNT, reader->error);
    if (key < 0) {
        struct settings scratch = reader->volfile->settings;
        struct error ignored;
        if (settings_set(&scratch, entry->key, entry->value, &ignored) == 0)
            return refuse(reader, "%s is a setting of the whole volume; move it up, under [volume]",
                          entry->key);
        return key;
    }
    bool free_text = key == STORE_KEY_NAME || key == STORE_KEY_RACK || key == STORE_KEY_PATH;
    if (free_text && entry->cut_unclear)
        return refuse(reader,
                      "what follows '%s' could be a comment or part of the %s; put the value in "
                      "double quotes",
                      text_show(entry->value).text, store_spec_keys[key]);
    struct store_spec *store = &reader->volfile->stores[reader->volfile->store_count - 1];
    return store_spec_set(store, (enum store_key)key, entry->value, reader->directory,
                          reader->error);
}

static int read_keys(struct reader *reader, struct section section,
                     int (*read_key)(struct reader *, const struct inifile_entry *),
                     const char *const *required)
{
    for (const struct inifile_entry *entry = section.header + 1; entry < section.end; entry++) {
        reader->line = entry->line;
        const struct inifile_entry *first = find_key(section, entry->key);
        if (first && first != entry)
            return refuse(reader, "%s is already set on line %u; keep one of the two",
                          text_show(entry->key).text, first->line);
        int rc = read_key(reader, entry);
        if (rc < 0)
            return rc;
    }
    reader->line = section.header->line;
    for (; *required; required++)
        if (!find_key(section, *required))
            return refuse(reader, "[%s] has no %s; add the line '%s = ...'",
                          text_show(section.header->key).text, *required, *required);
    return 0;
}

static int read_section(struct reader *reader, struct section section)
{
    const char *name = section.header->key;
    reader->line = section.header->line;
    if (section.header == reader->volume.header)
        return read_keys(reader, section, read_volume_key, (const char *[]){"format", "id", NULL});
    if (is(name, "volume"))
        return refuse(reader, "[volume] already began on line %u; merge the two",
                      reader->volume.header->line);

    uint64_t id;
    if (strncasecmp(name, "store", strlen("store")) != 0 ||
        units_parse_count(name + strlen("store"), &id) < 0 || id < 1 || id > STORES_MAX)
        return refuse(reader, "unknown section [%s]; use [volume], or [store 1] to [store %u]",
                      text_show(name).text, STORES_MAX);

    struct volfile *volfile = reader->volfile;
    for (unsigned i = 0; i < volfile->store_count; i++) /* this also bounds store_count */
        if (volfile->stores[i].id == id)
            return refuse(reader,
                          "[store %u] already began on line %u; each store has its own number",
                          (unsigned)id, reader->store_lines[i]);
    reader->store_lines[volfile->store_count] = reader->line;
    store_spec_init(&volfile->stores[volfile->store_count++], (unsigned)id);
    return read_keys(reader, section, read_store_key, (const char *[]){"tier", "path", NULL});
}

static int check_whole(struct reader *reader)
{
    struct volfile *volfile = reader->volfile;
    for (unsigned i = 0; i < volfile->store_count; i++) {
        if (!volfile->stores[i].name)
            store_spec_derive_name(&volfile->stores[i], volfile);
        reader->line = reader->store_lines[i];
        int rc = store_spec_check(volfile, i, reader->error);
        if (rc < 0)
            return rc;
    }
    int rc = volfile_check(volfile, reader->error);
    if (rc < 0) { /* the stores have passed, so the message starts with a setting's name */
        char *key = text_trimmed(reader->error->text, strcspn(reader->error->text, " "));
        const struct inifile_entry *entry = find_key(reader->volume, key);
        reader->line = entry ? entry->line : 0;
        free(key);
    }
    return rc;
}

static int read_entries(struct reader *reader)
{
    int rc = find_volume_section(reader);
    if (rc == 0)
        rc = check_format(reader);
    if (rc == 0)
        rc = check_syntax(reader);
    for (size_t i = 0; rc == 0 && i < reader->file.count; i++)
        if (reader->file.entries[i].kind == INIFILE_SECTION)
            rc = read_section(reader, section_at(&reader->file, &reader->file.entries[i]));
    return rc == 0 ? check_whole(reader) : rc;
}

int volfile_load(struct volfile *volfile, const char *path, struct error *error)
{
    *volfile = (struct volfile){0};
    settings_init(&volfile->settings);

    struct reader reader = {.volfile = volfile, .error = error};
    int rc = inifile_load(&reader.file, path, error);
    if (rc == -ENOENT)
        return error_set(error, rc, "%s; check the path, or create the volume with 'tierfs format'",
                         error->text);
    if (rc < 0)
        return rc;

    char *resolved = path_resolve(path);
    reader.directory = dirname(resolved);
    rc = read_entries(&reader);
    free(resolved);
    inifile_free(&reader.file);
    if (rc == 0)
        return 0;

    volfile_free(volfile);
    if (reader.line == 0)
        return error_set(error, rc, "%s: %s", text_show(path).text, error->text);
    return error_set(error, rc, "%s:%u: %s", text_show(path).text, reader.line, error->text);
}

int volfile_parse_in(struct volfile *volfile, const char *text, const char *directory,
                     struct error *error)
{
    *volfile = (struct volfile){0};
    settings_init(&volfile->settings);
    struct reader reader = {.volfile = volfile, .error = error, .directory = directory};
    char *copy = alloc_string(text);
    inifile_parse(&reader.file, copy);
    free(copy);
    int rc = read_entries(&reader);
    inifile_free(&reader.file);
    if (rc < 0)
        volfile_free(volfile);
    return rc;
}

int volfile_parse(struct volfile *volfile, const char *text, struct error *error)
{
    return volfile_parse_in(volfile, text, "/", error);
}
