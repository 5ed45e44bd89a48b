/* tierfs where */
#include "mount-tools/rules.h"

#include "base/text.h"
#include "base/units.h"

#include <inttypes.h>

/* With more stores than replicas, nearly every block is a run of its own. */
#define RUNS_SHOWN_MAX 16

/* Whether two lists name the same stores, in any order. */
static bool same_stores(const json_t *a, const json_t *b)
{
    size_t shared = 0;
    for (size_t i = 0; i < json_array_size(a); i++)
        for (size_t j = 0; j < json_array_size(b); j++)
            shared += json_equal(json_array_get(a, i), json_array_get(b, j)) != 0;
    return shared == json_array_size(a) && shared == json_array_size(b);
}

static bool continues(const json_t *block, const json_t *next)
{
    return next && field_number(next, "index") == field_number(block, "index") + 1 &&
           json_equal(json_object_get(block, "nas"), json_object_get(next, "nas")) &&
           same_stores(json_object_get(block, "das"), json_object_get(next, "das"));
}

static void print_run(const json_t *first, const json_t *last)
{
    const json_t *stores = json_object_get(first, "das");
    if (first == last)
        printf("  block %" PRIu64 ":", field_number(first, "index"));
    else
        printf("  blocks %" PRIu64 "-%" PRIu64 ":", field_number(first, "index"),
               field_number(last, "index"));
    for (size_t i = 0; i < json_array_size(stores); i++)
        printf("%s%s", i ? ", " : " hot on ",
               text_show(json_string_value(json_array_get(stores, i))).text);
    if (json_is_true(json_object_get(first, "nas")))
        fputs(json_array_size(stores) ? ", and cold on the NAS" : " cold on the NAS", stdout);
    putchar('\n');
}

static void print_reasons(const char *path, const json_t *file)
{
    uint64_t extras = field_number(file, "extra_replicas");
    printf("%s: %s, popularity %.1f (predicted %.1f)\n", text_show(path).text,
           units_size(field_number(file, "size")).text,
           json_number_value(json_object_get(file, "popularity")),
           json_number_value(json_object_get(file, "predicted_popularity")));
    printf("  why: %s", field_text(file, "reason"));
    if (extras)
        printf("; demand has earned it %" PRIu64 " extra %s", extras,
               extras == 1 ? "replica" : "replicas");
    if (json_is_true(json_object_get(file, "by_block")))
        fputs("; its busy blocks are kept hot one by one", stdout);
    if (*field_text(file, "pending"))
        printf("; it is waiting for %s", field_text(file, "pending"));
    putchar('\n');
}

static void print_blocks(const json_t *file)
{
    const json_t *blocks = json_object_get(file, "blocks");
    for (size_t first = 0, last, runs = 0; first < json_array_size(blocks); first = last + 1) {
        if (runs++ == RUNS_SHOWN_MAX) {
            printf("  and %zu more, which --json lists; in all %s is on DAS and %s on the NAS\n",
                   json_array_size(blocks) - first,
                   units_size(field_number(file, "das_bytes")).text,
                   units_size(field_number(file, "nas_bytes")).text);
            break;
        }
        for (last = first;
             continues(json_array_get(blocks, last), json_array_get(blocks, last + 1));)
            last++;
        print_run(json_array_get(blocks, first), json_array_get(blocks, last));
    }
}

static void print_directory(const char *path, const json_t *dir)
{
    printf("%s: %" PRIu64 " %s; %s on DAS, %s on the NAS, %s in the metadata\n",
           text_show(path).text, field_number(dir, "files"),
           field_number(dir, "files") == 1 ? "file" : "files",
           units_size(field_number(dir, "das_bytes")).text,
           units_size(field_number(dir, "nas_bytes")).text,
           units_size(field_number(dir, "inline_bytes")).text);
}

static void print_where(const char *root, const char *path, const json_t *result)
{
    if (json_object_get(result, "blocks"))
        print_reasons(path, result);
    else
        print_directory(path, result);
    rules_print_pin("  ", root, json_object_get(result, "pin"));
    rules_print_schedule("  ", root, json_object_get(result, "schedule"));
    print_blocks(result);
}

static int run_where(const struct command *command, int argc, char **argv)
{
    bool as_json = command_parse_report(command, argc, argv, 1);
    return rules_ask(argv[optind], json_pack("{s:s}", "command", "where"), as_json, print_where);
}

const struct command where_command = {
    "where",
    "PATH [--json]",
    "Shows where a file's blocks are, its popularity, and why it is there",
    "For a directory, shows how much under it is in each tier. Asking is no access.\n\n"
    "Example:\n"
    "  tierfs where /mnt/data/report.csv\n",
    run_where,
};
