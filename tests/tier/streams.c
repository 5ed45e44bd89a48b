#include "tier/streams.h"

#include "tests/support/seeded.h"

#include <criterion/criterion.h>

#define MIB (1ULL << 20)

static struct streams streams;

Test(streams, readers_of_one_file_are_followed_apart_though_their_requests_cross)
{
    static const unsigned crossed[] = {0, 1, 2, 3, 5, 4, 7, 6, 10, 8, 9, 11};
    struct stream *found[2] = {NULL};
    for (unsigned i = 0; i < 12; i++)
        for (unsigned reader = 0; reader < 2; reader++) {
            found[reader] = streams_note(&streams, 7, (reader * 64 + crossed[i]) * MIB, MIB, 1);
            cr_assert_eq(found[reader] != NULL, i >= 3);
        }
    cr_expect_eq(found[0]->end, 12 * MIB);
    cr_expect_eq(found[1]->end, 76 * MIB);
    cr_expect_eq(streams_count_active(&streams, 1), 2);
    cr_expect_eq(streams_count_active(&streams, 5000), 0);
}

Test(streams, random_reads_seldom_pass_for_a_stream)
{
    uint64_t seed = 1;
    unsigned trusted = 0;
    for (unsigned i = 0; i < 10000; i++)
        trusted += streams_note(&streams, 7, seeded_below(&seed, 512) * MIB, MIB, i) != NULL;
    cr_expect_lt(trusted, 100);
}

Test(streams, reading_one_place_again_is_no_stream)
{
    for (unsigned i = 0; i < 100; i++)
        cr_assert_null(streams_note(&streams, 7, 0, MIB, 1));
}
