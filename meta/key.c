#include "meta/key.h"

#include "base/numbers.h"

#include <assert.h>
#include <string.h>

const struct span keys_lowest = {(const uint8_t *)"", 0}, keys_end = {(const uint8_t *)"\xff", 1};

struct key key_of(enum key_kind kind)
{
    struct key key;
    key.size = 1;
    key.bytes[0] = (uint8_t)kind;
    return key;
}

void key_append(struct key *key, uint64_t value, unsigned size)
{
    assert(key->size + size <= KEY_SIZE_MAX);
    while (size-- > 0)
        key->bytes[key->size++] = (uint8_t)(value >> (8 * size));
}

struct key key_of_small(enum key_kind kind, uint64_t value, unsigned size)
{
    struct key key = key_of(kind);
    key_append(&key, value, size);
    return key;
}

struct key key_of_id(enum key_kind kind, uint64_t id)
{
    return key_of_small(kind, id, 8);
}

struct key key_of_pair(enum key_kind kind, uint64_t first, uint64_t second)
{
    struct key key = key_of_id(kind, first);
    key_append(&key, second, 8);
    return key;
}

struct key key_of_name(enum key_kind kind, uint64_t id, const char *name)
{
    struct key key = key_of_id(kind, id);
    size_t length = strlen(name);
    assert(length <= NAME_BYTES_MAX);
    memcpy(key.bytes + key.size, name, length);
    key.size += length;
    return key;
}

bool key_from_span(struct key *key, struct span span)
{
    if (span.size >= KEY_SIZE_MAX)
        return false;
    memcpy(key->bytes, span.bytes, span.size);
    key->size = span.size;
    return true;
}

void key_after(struct key *key)
{
    key_append(key, 0, 1);
}

struct key key_past_prefix(const struct key *prefix)
{
    struct key key = *prefix;
    while (key.size > 0 && key.bytes[key.size - 1] == 0xff)
        key.size--;
    assert(key.size > 0); /* no kind is 0xff */
    key.bytes[key.size - 1]++;
    return key;
}

uint64_t key_field(struct span key, size_t offset, unsigned size)
{
    uint64_t value = 0;
    for (size_t i = offset; offset + size <= key.size && i < offset + size; i++)
        value = value << 8 | key.bytes[i];
    return value;
}

int span_compare(struct span a, struct span b)
{
    int order = memcmp(a.bytes, b.bytes, MIN(a.size, b.size));
    return order ? order : (a.size > b.size) - (a.size < b.size);
}
