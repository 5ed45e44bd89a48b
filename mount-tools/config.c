/* tierfs config */
#include "mount-tools/client.h"
#include "mount-tools/command.h"

#include "base/alloc.h"
#include "base/numbers.h"
#include "base/path.h"
#include "base/settings.h"
#include "base/text.h"

#include <string.h>
#include <strings.h>

/* The daemon has another working directory. */
static char *value_for_daemon(const char *key, const char *value)
{
    bool is_relative = strcmp(key, "access_log") == 0 && *value && *value != '/' &&
                       strcasecmp(value, "off") != 0 && strcasecmp(value, "default") != 0;
    return is_relative ? path_absolute(value) : alloc_string(value);
}

/* Adds the operand's key, as the daemon spells it, to `keys`, and any value to `changes`. */
static int read_operand(const char *operand, json_t *keys, json_t *changes, struct error *error)
{
    const char *equals = strchrnul(operand, '=');
    char *key = text_trimmed(operand, (size_t)(equals - operand));
    int index = settings_find(key, error);
    free(key);
    if (index < 0)
        return index;
    const char *spelt = settings_key((size_t)index);
    json_array_append_new(keys, json_string(spelt));
    if (!*equals)
        return 0;
    struct settings scratch;
    settings_init(&scratch);
    char *value = value_for_daemon(spelt, equals + 1);
    int rc = settings_set(&scratch, spelt, value, error);
    json_array_append_new(changes,
                          json_pack("{s:s, s:o}", "key", spelt, "value", json_bytes(value)));
    free(value);
    return rc;
}

static json_t *select_keys(json_t *all, const json_t *keys)
{
    json_t *chosen = json_object();
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const char *key = json_string_value(json_array_get(keys, i));
        json_object_set(chosen, key, json_object_get(all, key));
    }
    return chosen;
}

static void print_settings(json_t *settings, const json_t *defaults)
{
    const char *key;
    json_t *value;
    json_object_foreach(settings, key, value)
    {
        struct text_shown shown = text_show(field_text(settings, key));
        int length = printf("%s = %s", key, shown.text);
        if (json_is_true(json_object_get(defaults, key)))
            printf("%*s# default", MAX(32 - length, 1), "");
        putchar('\n');
    }
}

static void print_result(json_t *result, const json_t *keys, bool changed, bool as_json)
{
    json_t *all = json_object_get(result, "settings");
    json_t *chosen = json_array_size(keys) > 0 ? select_keys(all, keys) : json_incref(all);
    if (as_json)
        client_print_json(chosen);
    else if (json_array_size(keys) == 1 && !changed)
        puts(text_show(field_text(all, json_string_value(json_array_get(keys, 0)))).text);
    else
        print_settings(chosen, json_object_get(result, "is_default"));
    json_decref(chosen);
}

static int run_config(const struct command *command, int argc, char **argv)
{
    bool as_json = command_parse_report(command, argc, argv, INT_MAX);
    json_t *keys = json_array(), *changes = json_array(), *result = NULL;
    struct mount_entry mount;
    struct error error;
    int status = EXIT_DONE;
    for (int i = optind + 1; status == EXIT_DONE && i < argc; i++)
        if (read_operand(argv[i], keys, changes, &error) < 0)
            status = command_misuse(command, "%s", error.text);
    if (status == EXIT_DONE && client_locate(argv[optind], &mount, NULL, &error) == 0)
        result = client_call(
            &mount, json_pack("{s:s, s:O}", "command", "config", "changes", changes), NULL, &error);
    if (result)
        print_result(result, keys, json_array_size(changes) > 0, as_json);
    else if (status == EXIT_DONE)
        status = command_fail(&error);
    json_decref(result);
    json_decref(changes);
    json_decref(keys);
    return status;
}

const struct command config_command = {
    "config",
    "MOUNT [KEY[=VALUE]]... [--json]",
    "Shows or changes the settings of a mounted volume, and saves them",
    "Without a key it lists them all, and with one it prints just the value. Changes take effect\n"
    "at once, all of them or none. KEY=default takes back a choice.\n\n"
    "Example:\n"
    "  tierfs config /mnt/data\n"
    "  tierfs config /mnt/data period=10m mover_bandwidth=50M\n",
    run_config,
};
