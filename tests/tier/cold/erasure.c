#include "tier/cold/erasure.h"

#include "base/settings.h"
#include "tests/support/seeded.h"

#include <criterion/criterion.h>
#include <string.h>

#define SHARD_BYTES 99 /* past ISA-L's vector width, and no multiple of it */

static uint8_t right[SHARDS_MAX][SHARD_BYTES], work[SHARDS_MAX][SHARD_BYTES];
static uint8_t *shards[SHARDS_MAX];

static void point_at_work(void)
{
    for (unsigned i = 0; i < SHARDS_MAX; i++)
        shards[i] = work[i];
}

TestSuite(erasure, .init = point_at_work);

static void encode(struct code code)
{
    seeded_fill(code.data_shards, work, sizeof work);
    erasure_encode(code, shards, SHARD_BYTES);
    memcpy(right, work, sizeof work);
}

static void lose_and_rebuild(struct code code, uint32_t lost)
{
    unsigned count = code.data_shards + code.parity_shards;
    memcpy(work, right, sizeof work);
    for (unsigned i = 0; i < count; i++)
        if (lost >> i & 1)
            memset(work[i], 0, SHARD_BYTES);
    bool is_possible = (unsigned)__builtin_popcount(lost) <= code.parity_shards;
    cr_assert_eq(erasure_rebuild(code, shards, SHARD_BYTES, ~lost, lost), is_possible);
    cr_assert(!is_possible || memcmp(work, right, sizeof work) == 0, "%u+%u without %#x",
              code.data_shards, code.parity_shards, lost);
}

/* The matrix is part of the format. A data shard of 1 among zeros brings out its column. */
Test(erasure, uses_the_cauchy_matrix)
{
    for (unsigned i = 0; i < 4; i++) {
        work[i][i] = 1;
        work[i][4] = (uint8_t)(i + 1);
    }
    erasure_encode((struct code){4, 2}, shards, 5);
    cr_expect_arr_eq(work[4], "\x47\xa7\x7a\xba\x48", 5);
    cr_expect_arr_eq(work[5], "\xa7\x47\xba\x7a\x0f", 5);
}

/* At 6+5 and 10+5 a Vandermonde matrix would fail. */
Test(erasure, rebuilds_every_loss_up_to_the_parity_and_refuses_the_rest)
{
    const struct code codes[] = {{1, 0}, {1, 1}, {1, 3}, {2, 1}, {4, 2}, {10, 2}, {6, 5}, {10, 5}};
    for (size_t c = 0; c < sizeof codes / sizeof *codes; c++) {
        encode(codes[c]);
        for (uint32_t lost = 0; lost < 1U << (codes[c].data_shards + codes[c].parity_shards);
             lost++)
            lose_and_rebuild(codes[c], lost);
    }
}

Test(erasure, rebuilds_at_the_widest_code)
{
    struct code code = {DATA_SHARDS_MAX, PARITY_SHARDS_MAX};
    uint64_t seed = 1;
    encode(code);
    for (unsigned round = 0; round < 300; round++) {
        uint32_t lost = 0;
        while ((unsigned)__builtin_popcount(lost) < PARITY_SHARDS_MAX)
            lost |= 1U << seeded_below(&seed, SHARDS_MAX);
        lose_and_rebuild(code, lost);
    }
}
