/* What the commands about rules share. */
#pragma once

#include "mount-tools/client.h"
#include "mount-tools/command.h"

/* Sends a request about `path`, which it takes over, and prints the result: as JSON, or through
 * `print`, which gets the mount point. Returns the exit status. */
int rules_ask(const char *path, json_t *request, bool as_json,
              void (*print)(const char *root, const char *path, const json_t *result));

/* Each prints lines that begin with `indent`, or nothing for a JSON null. */
void rules_print_pin(const char *indent, const char *root, const json_t *pin);
void rules_print_schedule(const char *indent, const char *root, const json_t *schedule);

/* For rules_ask(): the rules that reach the path after a change, and what was moved. */
void rules_print_change(const char *root, const char *path, const json_t *result);
