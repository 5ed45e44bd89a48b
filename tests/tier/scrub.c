#include "tier/scrub.h"

#include "tests/support/fixture.h"
#include "tier/store/object.h"

TestSuite(scrub, .fini = fixture_end);

static struct pack pack_of_new_file(const char *name)
{
    struct pack pack;
    uint64_t ino = fixture_file(name, 64U << 10);
    cr_assert_eq(fixture_move(ino, WISH_COLD), 0);
    cr_assert_eq(pack_get(fixture.view, fixture_block(ino, 0).pack, &pack), 0);
    return pack;
}

static int spoil_record(struct txn *txn, uint64_t pack)
{
    struct key key = key_of_id(KEY_PACK, pack);
    txn_put(txn, &key, "?", 1);
    return 0;
}

Test(scrub, a_damaged_record_does_not_hide_the_packs_after_it)
{
    fixture_begin(3, 3, NULL);
    struct pack first = pack_of_new_file("a"), last = pack_of_new_file("b");
    cr_assert_eq(META_WRITE(fixture.meta, spoil_record, first.id), 0);
    disk_flip(machine.media->disks[last.shards[0].store], object_name(last.shards[0]).text,
              shard_sector_offset(1));
    struct scrub_outcome outcome;
    struct error error;
    cr_assert_eq(scrub_now(fixture.volume, NULL, &outcome, &error), 0, "%s", error.text);
    cr_expect_eq(outcome.repairs, 1);
}
