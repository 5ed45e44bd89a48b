#include "tier/sim/input/cluster.h"

#include "base/inifile.h"
#include "base/text.h"

#include <errno.h>
#include <strings.h>

static int read_entry(struct sim_params *params, const struct inifile *file, size_t index,
                      struct error *error)
{
    const struct inifile_entry *entry = &file->entries[index];
    if (entry->kind != INIFILE_PAIR)
        return entry->kind == INIFILE_SECTION ? 0 : error_set(error, -EINVAL, "%s", entry->value);
    for (const struct inifile_entry *earlier = file->entries; earlier < entry; earlier++)
        if (earlier->kind == INIFILE_PAIR && strcasecmp(earlier->key, entry->key) == 0)
            return error_set(error, -EINVAL, "%s is already set on line %u; keep one of the two",
                             text_show(entry->key).text, earlier->line);
    return sim_params_set(params, entry->key, entry->value, error);
}

int cluster_file_read(struct sim_params *params, const char *path, struct error *error)
{
    struct inifile file;
    int rc = inifile_load(&file, path, error);
    for (size_t i = 0; rc == 0 && i < file.count; i++)
        if ((rc = read_entry(params, &file, i, error)) < 0)
            error_format(error, "%s:%u: %s", text_show(path).text, file.entries[i].line,
                         error->text);
    inifile_free(&file);
    return rc;
}
