/* Recovers a block that a crash left open: 1 read every replica, 2 choose each page, 3 write the
 * choice to the replicas that differ and sync them all, 4 seal. A crash in here leaves the block
 * open, and no page worse than it was.
 *
 * A page whose CRC matches wins. Failing that, a table that calls it a hole is right, since a
 * synced write would have reached every table. What remains was being overwritten at the cut, and
 * keeps the data that most replicas hold. A replica has no say in a page that it cannot read. */
#include "tier/hot/handle.h"

#include "base/alloc.h"
#include "base/crc32c.h"
#include "base/log.h"
#include "base/numbers.h"
#include "tier/store/salvage.h"

#include <errno.h>
#include <inttypes.h>

struct witness {
    struct object object;
    struct store_file *file;
    page_crc *table;
    uint8_t *pages;
    bool *unread; /* by page */
    bool failed;
};

struct recovery {
    struct hot *hot;
    bool may_write;
    uint32_t length;
    unsigned count;
    struct witness witnesses[REPLICAS_MAX];
    unsigned lost_count;
    struct object lost[REPLICAS_MAX];
    unsigned torn_pages;
};

static void dismiss(struct witness *witness)
{
    store_file_release(witness->file);
    free(witness->table);
    free(witness->pages);
    free(witness->unread);
}

static void call_witness(struct recovery *recovery, const struct block *block, struct object object)
{
    struct hot *hot = recovery->hot;
    size_t size = round_up(recovery->length, PAGE_BYTES);
    struct witness witness = {object, NULL, alloc_bytes(hot->layout.table_bytes),
                              alloc_zeroed(size + 1, 1),
                              .unread = alloc_zeroed(hot->layout.pages, sizeof(bool))};
    int rc = replica_open(stores_usable(hot->stores, object.store), &hot->layout, object, block,
                          &witness.file, witness.table);
    if (rc == 0 && store_salvage(witness.file, witness.pages, size, hot_page_offset(hot, 0),
                                 witness.unread) < 0)
        rc = -EIO;
    /* A file that was cut short after its header would pass for one of nothing but holes. */
    if (rc == 0 && size > 0 && block->replica_pages > 0 &&
        bytes_are_zero(witness.table, hot->layout.table_bytes))
        rc = store_read(witness.file, witness.pages, 1, hot_page_offset(hot, 0));
    if (rc == 0) {
        recovery->witnesses[recovery->count++] = witness;
    } else {
        recovery->lost[recovery->lost_count++] = object;
        dismiss(&witness);
    }
}

/* Copies the winning data to `chosen`, or returns false for a hole. */
static bool choose_page(struct recovery *recovery, uint32_t page, uint8_t *chosen)
{
    size_t at = (size_t)page * PAGE_BYTES;
    page_crc crcs[REPLICAS_MAX];
    for (unsigned i = 0; i < recovery->count; i++)
        crcs[i] = replica_page_crc(recovery->witnesses[i].pages + at);

    const unsigned verified = REPLICAS_MAX + 1;
    unsigned best = 0, best_score = 0;
    bool may_be_hole = false;
    for (unsigned i = 0; i < recovery->count; i++) {
        unsigned score = 0;
        for (unsigned j = 0; j < recovery->count && !recovery->witnesses[i].unread[page]; j++) {
            score += crcs[j] == crcs[i] && !recovery->witnesses[j].unread[page];
            score += recovery->witnesses[j].table[page] == crcs[i] ? verified : 0;
        }
        if (score > best_score) {
            best = i;
            best_score = score;
        }
        may_be_hole |= recovery->witnesses[i].table[page] == 0;
    }
    if (best_score < verified && may_be_hole)
        return false;
    recovery->torn_pages += best_score < verified;
    memcpy(chosen, recovery->witnesses[best].pages + at, PAGE_BYTES);
    return true;
}

static bool is_unread_everywhere(const struct recovery *recovery, uint32_t page)
{
    for (unsigned i = 0; i < recovery->count; i++)
        if (!recovery->witnesses[i].unread[page])
            return false;
    return true;
}

static page_crc level_page(struct recovery *recovery, uint32_t page)
{
    uint8_t chosen[PAGE_BYTES];
    if (is_unread_everywhere(recovery, page)) /* it gives EIO, and the rest of the block is saved */
        return recovery->witnesses[0].table[page];
    if (!choose_page(recovery, page, chosen))
        return 0;
    if (!recovery->may_write)
        return replica_page_crc(chosen);
    uint32_t used = MIN(recovery->length - page * PAGE_BYTES, PAGE_BYTES);
    memset(chosen + used, 0, PAGE_BYTES - used); /* H4 */
    for (unsigned i = 0; i < recovery->count; i++) {
        struct witness *witness = &recovery->witnesses[i];
        if (witness->unread[page] ||
            memcmp(witness->pages + (size_t)page * PAGE_BYTES, chosen, PAGE_BYTES) != 0)
            witness->failed |= store_write(witness->file, chosen, PAGE_BYTES,
                                           hot_page_offset(recovery->hot, page)) < 0;
    }
    return replica_page_crc(chosen);
}

static int seal_recovered(struct recovery *recovery, struct handle *handle, struct block *block,
                          const page_crc *table)
{
    struct hot *hot = recovery->hot;
    uint64_t end = hot_page_offset(hot, (uint32_t)div_up(recovery->length, PAGE_BYTES));
    for (unsigned i = 0; i < recovery->count; i++) {
        struct store_file *file = recovery->witnesses[i].file;
        if (recovery->witnesses[i].failed ||
            store_write(file, table, hot->layout.table_bytes, REPLICA_TABLE_OFFSET) < 0 ||
            store_file_call(file, STORE_TRUNCATE, NULL, 0, end) < 0 || store_sync(file) < 0)
            recovery->lost[recovery->lost_count++] = recovery->witnesses[i].object;
    }
    int rc = handle_drop_replicas(hot, handle, recovery->lost, recovery->lost_count);
    if (rc < 0)
        return rc;
    if (recovery->torn_pages > 0)
        log_warning("block %" PRIu64 " of inode %" PRIu64 ": %u pages were being written at the "
                    "crash, and are kept as they were found",
                    block->index, block->ino, recovery->torn_pages);
    block->length = recovery->length;
    block->replica_pages = replica_count_pages(&hot->layout, table);
    block->table_crc = crc32c(table, hot->layout.table_bytes);
    return META_WRITE(hot_meta(hot), hot_record_seal, block);
}

int recover_block(struct hot *hot, struct handle *handle, struct block *block, page_crc *table)
{
    struct meta *meta = hot_meta(hot);
    struct recovery recovery = {hot, .may_write = !meta_origin(meta)->read_only};
    int rc = hot_valid_length(hot, block, &recovery.length);
    if (rc == 0 && recovery.length < block->length) /* it may have shrunk only just now */
        rc = meta_commit_inode(meta, block->ino);
    for (unsigned i = 0; rc == 0 && i < block->replica_count; i++)
        call_witness(&recovery, block, block->replicas[i]);
    if (recovery.count == 0)
        return -EIO;

    memset(table, 0, hot->layout.table_bytes);
    for (uint32_t page = 0; page < div_up(recovery.length, PAGE_BYTES); page++)
        table[page] = level_page(&recovery, page);
    if (recovery.may_write)
        rc = seal_recovered(&recovery, handle, block, table);
    for (unsigned i = 0; i < recovery.count; i++)
        dismiss(&recovery.witnesses[i]);
    return rc;
}
