/* The control socket's requests about single files and trees: `where`, and the rules. Each returns
 * the JSON that users see, or NULL and an error. Scripts rely on its fields: add, but never rename.
 */
#pragma once

#include "fs/commands.h"

static inline uint64_t call_number(const struct call *call, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(call->request, name));
}

/* where.c */
json_t *steering_where(const struct call *call);

/* rules.c */
json_t *steering_pin(const struct call *call);
json_t *steering_unpin(const struct call *call);
json_t *steering_schedule(const struct call *call);
json_t *steering_unschedule(const struct call *call);
json_t *steering_rules(const struct call *call);

/* Sets "pin" and "schedule" to the rules that reach the inode, or to null. */
int steering_add_standing(struct txn *view, uint64_t ino, json_t *object);
