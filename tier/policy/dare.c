/* Both algorithms keep one list whose head is the next to be looked at for eviction. Under LRU a
 * read sends a replica to the tail. Under ElephantTrap the list is the paper's circle, cut at the
 * eviction pointer: the pointer advances by sending the head to the tail. */
#include "tier/policy/dare.h"

#include "base/alloc.h"
#include "base/seeded.h"

#include <assert.h>
#include <stdlib.h>
#include <uthash.h>
#include <utlist.h>

const struct dare_rules dare_defaults = {
    .kind = DARE_ELEPHANT_TRAP,
    .probability = 0.3,
    .threshold = 1,
};

struct entry {
    struct dare_key key;
    uint64_t size_bytes;
    unsigned reads;
    struct file *file;
    struct entry *prev, *next;
    struct entry *prev_in_file, *next_in_file;
    UT_hash_handle hh;
};

struct file {
    uint64_t id;
    uint64_t used_bytes;
    struct entry *entries;
    UT_hash_handle hh;
};

struct dare {
    struct dare_rules rules;
    dare_evict_fn *evict;
    void *context;
    struct entry *by_key, *list;
    struct file *files;
    uint64_t used_bytes;
};

struct dare *dare_new(const struct dare_rules *rules, dare_evict_fn *evict, void *context)
{
    struct dare dare = {.rules = *rules, .evict = evict, .context = context};
    return alloc_copy(&dare, sizeof dare);
}

static struct entry *find_entry(const struct dare *dare, struct dare_key key)
{
    struct entry *entry;
    HASH_FIND(hh, dare->by_key, &key, sizeof key, entry);
    return entry;
}

static struct file *find_file(const struct dare *dare, uint64_t id)
{
    struct file *file;
    HASH_FIND(hh, dare->files, &id, sizeof id, file);
    return file;
}

static void add_entry(struct dare *dare, struct dare_key key, uint64_t size_bytes)
{
    struct file *file = find_file(dare, key.file);
    if (!file) {
        file = alloc_zeroed(1, sizeof *file);
        file->id = key.file;
        HASH_ADD(hh, dare->files, id, sizeof file->id, file);
    }
    struct entry *entry = alloc_bytes(sizeof *entry);
    *entry = (struct entry){.key = key, .size_bytes = size_bytes, .file = file};
    HASH_ADD(hh, dare->by_key, key, sizeof key, entry);
    DL_APPEND(dare->list, entry);
    DL_APPEND2(file->entries, entry, prev_in_file, next_in_file);
    file->used_bytes += size_bytes;
    dare->used_bytes += size_bytes;
}

static void remove_entry(struct dare *dare, struct entry *entry)
{
    struct file *file = entry->file;
    assert(dare->by_key && dare->files);
    HASH_DELETE(hh, dare->by_key, entry);
    DL_DELETE(dare->list, entry);
    DL_DELETE2(file->entries, entry, prev_in_file, next_in_file);
    file->used_bytes -= entry->size_bytes;
    dare->used_bytes -= entry->size_bytes;
    if (!file->entries) {
        HASH_DELETE(hh, dare->files, file);
        free(file);
    }
    free(entry);
}

void dare_free(struct dare *dare)
{
    while (dare && dare->list)
        remove_entry(dare, dare->list);
    free(dare);
}

static void evict_entry(struct dare *dare, struct entry *entry)
{
    if (dare->evict)
        dare->evict(dare->context, entry->key, entry->size_bytes);
    remove_entry(dare, entry);
}

static void send_to_tail(struct dare *dare, struct entry *entry)
{
    DL_DELETE(dare->list, entry);
    DL_APPEND(dare->list, entry);
}

static bool is_spared(const struct dare *dare, const struct entry *entry, struct dare_key newcomer)
{
    return entry->key.file == newcomer.file && !dare->rules.evicts_own_file;
}

static bool make_room_by_age(struct dare *dare, struct dare_key newcomer, uint64_t needed_bytes)
{
    const struct file *own = dare->rules.evicts_own_file ? NULL : find_file(dare, newcomer.file);
    if (dare->used_bytes - (own ? own->used_bytes : 0) < needed_bytes)
        return false;
    uint64_t goal_bytes = dare->used_bytes - needed_bytes;
    for (struct entry *entry = dare->list, *next; entry && dare->used_bytes > goal_bytes;
         entry = next) {
        next = entry->next;
        if (!is_spared(dare, entry, newcomer))
            evict_entry(dare, entry);
    }
    return true;
}

/* The pointer goes round once, halving counts, and may then find the first of them low enough. The
 * victims stay at the head of the list until it is known that together they make room. */
static bool make_room_by_count(struct dare *dare, struct dare_key newcomer, uint64_t needed_bytes)
{
    unsigned victims = 0, halvings_left = HASH_COUNT(dare->by_key);
    struct entry *entry = dare->list;
    for (uint64_t found_bytes = 0; found_bytes < needed_bytes;) {
        if (!entry)
            return false;
        struct entry *next = entry->next;
        if (entry->reads < dare->rules.threshold) {
            if (is_spared(dare, entry, newcomer))
                return false;
            found_bytes += entry->size_bytes;
            victims++;
            halvings_left -= halvings_left > 0;
            entry = next;
        } else {
            if (halvings_left-- == 0)
                return false;
            entry->reads /= 2;
            send_to_tail(dare, entry);
            entry = next ? next : entry;
        }
    }
    while (victims-- > 0)
        evict_entry(dare, dare->list);
    return true;
}

static bool counts(const struct dare *dare, uint64_t *seed)
{
    return dare->rules.kind == DARE_GREEDY_LRU || seeded_share(seed) < dare->rules.probability;
}

void dare_local_read(struct dare *dare, struct dare_key key, uint64_t *seed)
{
    struct entry *entry = find_entry(dare, key);
    if (!entry || !counts(dare, seed))
        return;
    if (dare->rules.kind == DARE_GREEDY_LRU)
        send_to_tail(dare, entry);
    else
        entry->reads += entry->reads < UINT32_MAX;
}

bool dare_remote_read(struct dare *dare, struct dare_key key, uint64_t size_bytes, uint64_t *seed)
{
    if (dare_holds(dare, key)) {
        dare_local_read(dare, key, seed);
        return true;
    }
    if (size_bytes > dare->rules.budget_bytes || !counts(dare, seed))
        return false;
    uint64_t free_bytes = dare->rules.budget_bytes - dare->used_bytes;
    if (size_bytes > free_bytes && !(dare->rules.kind == DARE_GREEDY_LRU
                                         ? make_room_by_age(dare, key, size_bytes - free_bytes)
                                         : make_room_by_count(dare, key, size_bytes - free_bytes)))
        return false;
    add_entry(dare, key, size_bytes);
    return true;
}

bool dare_remove(struct dare *dare, struct dare_key key)
{
    struct entry *entry = find_entry(dare, key);
    if (!entry)
        return false;
    remove_entry(dare, entry);
    return true;
}

void dare_remove_file(struct dare *dare, uint64_t file)
{
    for (const struct file *found; (found = find_file(dare, file));)
        remove_entry(dare, found->entries);
}

void dare_set_budget(struct dare *dare, uint64_t budget_bytes)
{
    dare->rules.budget_bytes = budget_bytes;
    while (dare->list && dare->used_bytes > budget_bytes) {
        struct entry *entry = dare->list;
        if (entry->reads == 0 || entry->reads < dare->rules.threshold) {
            evict_entry(dare, entry);
        } else {
            entry->reads /= 2;
            send_to_tail(dare, entry);
        }
    }
}

bool dare_holds(const struct dare *dare, struct dare_key key)
{
    return find_entry(dare, key) != NULL;
}

uint64_t dare_used_bytes(const struct dare *dare)
{
    return dare->used_bytes;
}
