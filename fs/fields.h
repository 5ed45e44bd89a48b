/* Reads the JSON that the daemon describes itself in. What is absent reads as 0 or "". */
#pragma once

#include "base/units.h"

#include <jansson.h>
#include <stdbool.h>
#include <string.h>

static inline uint64_t field_number(const json_t *object, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(object, name));
}

static inline double field_real(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}

static inline struct units_text field_size(const json_t *object, const char *name)
{
    return units_size((uint64_t)field_real(object, name));
}

static inline const char *field_text(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

static inline bool field_is(const json_t *object, const char *name, const char *text)
{
    return strcmp(field_text(object, name), text) == 0;
}
