/* tierfs rules, and how rules are shown. */
#include "mount-tools/rules.h"

#include "base/text.h"
#include "base/units.h"

#include <inttypes.h>
#include <string.h>

int rules_ask(const char *path, json_t *request, bool as_json,
              void (*print)(const char *root, const char *path, const json_t *result))
{
    struct mount_entry mount;
    struct error error;
    uint64_t ino;
    if (client_locate(path, &mount, &ino, &error) < 0) {
        json_decref(request);
        return command_fail(&error);
    }
    mounts_flush(mount.point);
    json_object_set_new(request, "inode", json_integer((json_int_t)ino));
    json_t *result = client_call(&mount, request, "moving", &error);
    if (!result)
        return command_fail(&error);
    if (as_json)
        client_print_json(result);
    else
        print(mount.point, path, result);
    json_decref(result);
    return EXIT_DONE;
}

static void print_source(const char *indent, const char *kind, const char *root, const json_t *rule)
{
    const char *path = field_text(rule, "path");
    printf("%s%s on %s%s: ", indent, kind, text_show(root).text,
           text_show(strcmp(path, "/") == 0 ? "" : path).text);
}

void rules_print_pin(const char *indent, const char *root, const json_t *pin)
{
    if (!json_is_object(pin))
        return;
    uint64_t replicas = field_number(pin, "replicas");
    print_source(indent, "pin", root, pin);
    fputs(strcmp(field_text(pin, "tier"), "das") == 0 ? "DAS" : "NAS", stdout);
    if (replicas)
        printf(", %" PRIu64 " %s", replicas, replicas == 1 ? "replica" : "replicas");
    putchar('\n');
}

void rules_print_schedule(const char *indent, const char *root, const json_t *schedule)
{
    const json_t *jobs = json_object_get(schedule, "jobs");
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        const json_t *job = json_array_get(jobs, i);
        print_source(indent, "schedule", root, schedule);
        if (*field_text(job, "cron"))
            printf("'%s', next ", text_show(field_text(job, "cron")).text);
        printf("at %s, hot from %s before until %s after\n", field_text(job, "next"),
               units_duration(field_number(job, "lead_seconds") * 1000).text,
               units_duration(field_number(job, "hold_seconds") * 1000).text);
    }
}

void rules_print_change(const char *root, const char *path, const json_t *result)
{
    const json_t *pin = json_object_get(result, "pin");
    const json_t *schedule = json_object_get(result, "schedule");
    uint64_t files = field_number(result, "files");
    printf("%s: %" PRIu64 " %s; %s moved\n", text_show(path).text, files,
           files == 1 ? "file" : "files", units_size(field_number(result, "moved_bytes")).text);
    rules_print_pin("  ", root, pin);
    rules_print_schedule("  ", root, schedule);
    if (!json_is_object(pin) && !json_is_object(schedule))
        puts("  no pin and no schedule: the policy decides");
}

static void print_rules(const char *root, const char *path, const json_t *result)
{
    const json_t *pins = json_object_get(result, "pins");
    const json_t *schedules = json_object_get(result, "schedules");
    for (size_t i = 0; i < json_array_size(pins); i++)
        rules_print_pin("", root, json_array_get(pins, i));
    for (size_t i = 0; i < json_array_size(schedules); i++)
        rules_print_schedule("", root, json_array_get(schedules, i));
    if (json_array_size(pins) + json_array_size(schedules) == 0)
        printf("%s: no pin and no schedule\n", text_show(path).text);
}

static int run_rules(const struct command *command, int argc, char **argv)
{
    bool as_json = command_parse_report(command, argc, argv, 1);
    return rules_ask(argv[optind], json_pack("{s:s}", "command", "rules"), as_json, print_rules);
}

const struct command rules_command = {
    "rules",
    "PATH [--json]",
    "Lists the pins and schedules that reach a path, or are set under it",
    "For all of a volume's, give its mount point.\n\n"
    "Example:\n"
    "  tierfs rules /mnt/data\n",
    run_rules,
};
