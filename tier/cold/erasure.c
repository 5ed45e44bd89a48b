#include "tier/cold/erasure.h"

#include <assert.h>
#include <isa-l/erasure_code.h>
#include <limits.h>
#include <stddef.h>
#include <string.h>

bool erasure_rebuild(struct code code, uint8_t *const *shards, uint32_t size, uint32_t present,
                     uint32_t wanted)
{
    size_t k = code.data_shards, total = k + code.parity_shards;
    uint8_t matrix[SHARDS_MAX * DATA_SHARDS_MAX], chosen[DATA_SHARDS_MAX * DATA_SHARDS_MAX];
    uint8_t inverse[DATA_SHARDS_MAX * DATA_SHARDS_MAX];
    uint8_t rows[PARITY_SHARDS_MAX * DATA_SHARDS_MAX] = {0};
    uint8_t tables[32 * sizeof rows];
    uint8_t *sources[DATA_SHARDS_MAX], *targets[PARITY_SHARDS_MAX];
    size_t source_count = 0, target_count = 0;
    assert(size <= INT_MAX);

    gf_gen_cauchy1_matrix(matrix, (int)total, (int)k);
    for (size_t i = 0; i < total && source_count < k; i++) {
        if (present >> i & 1) {
            memcpy(chosen + source_count * k, matrix + i * k, k);
            sources[source_count++] = shards[i];
        }
    }
    if (source_count < k || gf_invert_matrix(chosen, inverse, (int)k) != 0)
        return false;

    /* The inverse gives the data from the sources, and a shard's own row gives it from the data. */
    for (size_t i = 0; i < total; i++) {
        if (!((wanted & ~present) >> i & 1))
            continue;
        for (size_t column = 0; column < k; column++)
            for (size_t j = 0; j < k; j++)
                rows[target_count * k + column] ^=
                    gf_mul(matrix[i * k + j], inverse[j * k + column]);
        targets[target_count++] = shards[i];
    }
    if (target_count > 0) {
        ec_init_tables((int)k, (int)target_count, rows, tables);
        ec_encode_data((int)size, (int)k, (int)target_count, tables, sources, targets);
    }
    return true;
}

void erasure_encode(struct code code, uint8_t *const *shards, uint32_t size)
{
    erasure_rebuild(code, shards, size, (1U << code.data_shards) - 1, UINT32_MAX);
}
