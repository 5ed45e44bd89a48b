/* A page is the next keys of every layer, merged. Where a layer has more keys than fit, the page
 * ends there, since what the other layers hold beyond that point may be overridden. */
#include "meta/state.h"

#include "base/numbers.h"

#include <errno.h>

#define PAGE_KEYS_FIRST 32U
#define PAGE_KEYS_MAX 512U

struct page_reader {
    struct changes *page;
    struct key *end;
    unsigned room;
    bool bad_key;
};

void cursor_open_range(struct cursor *cursor, struct txn *txn, const struct key *from,
                       const struct key *end)
{
    *cursor = (struct cursor){.txn = txn, .from = *from, .end = *end, .page_keys = PAGE_KEYS_FIRST};
}

void cursor_open_at(struct cursor *cursor, struct txn *txn, const struct key *prefix,
                    const struct key *from)
{
    struct key end = key_past_prefix(prefix);
    cursor_open_range(cursor, txn, from, &end);
}

void cursor_open(struct cursor *cursor, struct txn *txn, const struct key *prefix)
{
    cursor_open_at(cursor, txn, prefix, prefix);
}

static bool is_before(struct span key, const struct key *end)
{
    return span_compare(key, key_span(end)) < 0;
}

static void read_layer(const struct cursor *cursor, const struct changes *layer,
                       struct changes *page, struct key *end)
{
    unsigned room = cursor->page_keys;
    const struct change *c = changes_seek(layer, key_span(&cursor->from));
    for (; c && is_before(c->key, end); c = changes_next(c)) {
        if (room-- == 0) {
            key_from_span(end, c->key);
            return;
        }
        changes_put(page, c->key, change_value(c));
    }
}

static bool read_from_disk(void *context, struct span key, struct span value)
{
    struct page_reader *reader = context;
    if (reader->room == 0) {
        reader->bad_key = !key_from_span(reader->end, key);
        return false;
    }
    reader->room -= !changes_find(reader->page, key);
    changes_put(reader->page, key, &value);
    return true;
}

/* Memory is read before the disk: a commit that ends in between only moves keys that way. */
static int read_page(struct cursor *cursor)
{
    struct meta *meta = cursor->txn->meta;
    struct changes newer = {0};
    struct key end = cursor->end;
    pthread_mutex_lock(&meta->memory_mutex);
    read_layer(cursor, &meta->frozen, &newer, &end);
    read_layer(cursor, &meta->recent, &newer, &end);
    pthread_mutex_unlock(&meta->memory_mutex);
    read_layer(cursor, &cursor->txn->writes, &newer, &end);

    changes_clear(&cursor->page);
    struct key scan_end = end;
    struct page_reader reader = {&cursor->page, &end, cursor->page_keys, false};
    int rc = copies_scan(&meta->copies, key_span(&cursor->from), key_span(&scan_end),
                         read_from_disk, &reader);
    changes_absorb(&cursor->page, &newer);
    cursor->at = changes_first(&cursor->page);
    cursor->from = end;
    cursor->page_keys = MIN(2 * cursor->page_keys, PAGE_KEYS_MAX);
    return reader.bad_key ? -EIO : rc;
}

bool cursor_next(struct cursor *cursor)
{
    while (cursor->rc == 0) {
        const struct change *change = cursor->at;
        if (change && is_before(change->key, &cursor->from)) {
            cursor->at = changes_next(change);
            cursor->key = change->key;
            cursor->value = change->value;
            if (!change->deleted)
                return true;
        } else if (is_before(key_span(&cursor->from), &cursor->end)) {
            cursor->rc = read_page(cursor);
        } else {
            break;
        }
    }
    return false;
}

int cursor_close(struct cursor *cursor, int result)
{
    changes_clear(&cursor->page);
    return cursor->rc < 0 ? cursor->rc : result;
}

int cursor_next_id(struct txn *txn, enum key_kind kind, uint64_t *id)
{
    struct key prefix = key_of(kind), from = key_of_id(kind, *id + 1);
    struct cursor cursor;
    cursor_open_at(&cursor, txn, &prefix, &from);
    bool found = cursor_next(&cursor);
    if (found)
        *id = key_field(cursor.key, 1, 8);
    return cursor_close(&cursor, found ? 0 : -ENOENT);
}

int txn_delete_all(struct txn *txn, const struct key *prefix)
{
    struct cursor cursor;
    struct key key;
    for (cursor_open(&cursor, txn, prefix); cursor_next(&cursor);)
        if (key_from_span(&key, cursor.key))
            txn_delete(txn, &key);
    return cursor_close(&cursor, 0);
}
