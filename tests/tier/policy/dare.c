#include "tier/policy/dare.h"

#include "base/seeded.h"
#include "tests/tier/policy/clusters.h"

#include <math.h>

static struct dare *dare;
static uint64_t seed = 1, evicted_bytes;
static unsigned evictions;

static void note_eviction(void *context, struct dare_key key, uint64_t size_bytes)
{
    (void)context;
    (void)key;
    evictions++;
    evicted_bytes += size_bytes;
}

static void end(void)
{
    dare_free(dare);
}

TestSuite(dare, .fini = end);

static void begin(enum dare_kind kind, double probability, uint64_t budget_bytes)
{
    dare_free(dare);
    dare = dare_new(&(struct dare_rules){kind, probability, 1, budget_bytes, false}, note_eviction,
                    NULL);
}

static bool fetch(uint64_t file, uint64_t index, uint64_t size_bytes)
{
    return dare_remote_read(dare, (struct dare_key){file, index}, size_bytes, &seed);
}

static void read_locally(uint64_t file, unsigned times)
{
    while (times-- > 0)
        dare_local_read(dare, (struct dare_key){file, 0}, &seed);
}

static bool holds(uint64_t file, uint64_t index)
{
    return dare_holds(dare, (struct dare_key){file, index});
}

Test(dare, lru_keeps_every_block_and_evicts_the_one_read_longest_ago)
{
    begin(DARE_GREEDY_LRU, 0, 3);
    cr_assert(fetch(1, 0, 1) && fetch(2, 0, 1) && fetch(3, 0, 1));
    read_locally(1, 1);
    cr_expect(fetch(4, 0, 1));
    cr_expect(holds(1, 0) && !holds(2, 0) && holds(3, 0) && evictions == 1);
}

Test(dare, lru_passes_over_blocks_of_the_same_file)
{
    begin(DARE_GREEDY_LRU, 0, 2);
    cr_assert(fetch(1, 0, 1) && fetch(2, 0, 1));
    cr_expect(fetch(1, 1, 1) && holds(1, 0) && !holds(2, 0));
    cr_expect(!fetch(1, 2, 1) && evictions == 1);
}

Test(dare, the_trap_draws_with_its_probability)
{
    begin(DARE_ELEPHANT_TRAP, 0.3, 10000);
    for (unsigned i = 0; i < 10000; i++)
        fetch(i, 0, 1);
    cr_expect_float_eq((double)dare_used_bytes(dare), 3000, 200);
}

Test(dare, the_trap_halves_counts_until_it_finds_a_victim)
{
    begin(DARE_ELEPHANT_TRAP, 1, 2);
    cr_assert(fetch(1, 0, 1) && fetch(2, 0, 1));
    read_locally(1, 4);
    read_locally(2, 2);
    cr_expect(!fetch(3, 0, 1)); /* once round leaves 2 and 1 */
    cr_expect(!fetch(3, 0, 1)); /* 1 and 0, with the pointer back on the first */
    cr_expect(fetch(3, 0, 1));
    cr_expect(holds(1, 0) && !holds(2, 0) && evictions == 1);
}

Test(dare, the_trap_evicts_its_own_file_only_if_told_to)
{
    begin(DARE_ELEPHANT_TRAP, 1, 1);
    cr_expect(fetch(1, 0, 1) && !fetch(1, 1, 1));
    dare_free(dare);
    dare = dare_new(&(struct dare_rules){DARE_ELEPHANT_TRAP, 1, 1, 1, true}, note_eviction, NULL);
    cr_expect(fetch(1, 0, 1) && fetch(1, 1, 1) && !holds(1, 0));
}

Test(dare, removal_gives_the_room_back_and_a_smaller_budget_evicts_the_least_read)
{
    begin(DARE_ELEPHANT_TRAP, 1, 50);
    for (unsigned i = 0; i < 5; i++)
        cr_assert(fetch(i < 2 ? 9 : i, i < 2 ? i : 0, 10));
    dare_remove_file(dare, 9);
    cr_expect(dare_remove(dare, (struct dare_key){4, 0}));
    cr_expect(!dare_remove(dare, (struct dare_key){4, 0}));
    cr_expect(dare_used_bytes(dare) == 20 && evictions == 0);
    read_locally(2, 3);
    dare_set_budget(dare, 15);
    cr_expect(holds(2, 0) && !holds(3, 0) && evictions == 1);
}

Test(dare, the_budget_holds_and_a_refusal_evicts_nothing)
{
    for (enum dare_kind kind = 0; kind <= DARE_GREEDY_LRU; kind++) {
        begin(kind, 0.7, 40);
        uint64_t kept_bytes = evicted_bytes = 0;
        for (unsigned i = 0; i < 20000; i++) {
            unsigned block = seeded_below(&seed, 24), evictions_before = evictions;
            bool was_held = holds(block / 4, block % 4);
            bool is_held = fetch(block / 4, block % 4, 1 + block);
            kept_bytes += is_held && !was_held ? 1 + block : 0;
            check(is_held == holds(block / 4, block % 4), "read %u", i);
            check(is_held || evictions == evictions_before, "read %u", i);
            check(dare_used_bytes(dare) == kept_bytes - evicted_bytes, "read %u", i);
            check(dare_used_bytes(dare) <= 40, "read %u", i);
        }
        cr_expect_gt(evicted_bytes, 0);
    }
}

Test(dare, on_skewed_reads_the_trap_hits_as_often_as_lru_with_under_half_the_writes)
{
    unsigned hits[2] = {0}, writes[2] = {0};
    for (enum dare_kind kind = 0; kind <= DARE_GREEDY_LRU; kind++) {
        begin(kind, dare_defaults.probability, 50);
        for (unsigned i = 0; i < 20000; i++) {
            uint64_t file = (uint64_t)pow(1000, seeded_share(&seed));
            bool was_held = holds(file, 0);
            hits[kind] += was_held;
            writes[kind] += fetch(file, 0, 1) && !was_held;
        }
    }
    cr_expect_geq(hits[DARE_ELEPHANT_TRAP], hits[DARE_GREEDY_LRU]);
    cr_expect_lt(writes[DARE_ELEPHANT_TRAP], writes[DARE_GREEDY_LRU] / 2);
}
