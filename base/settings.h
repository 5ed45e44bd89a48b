/* A volume's settings: their names, defaults and limits. */
#pragma once

#include "base/error.h"

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define BLOCK_SIZE_MIN (64U << 10)
#define BLOCK_SIZE_MAX (64U << 20)
#define REPLICAS_MAX 16U
#define DATA_SHARDS_MAX 24U
#define PARITY_SHARDS_MAX 8U
#define SHARDS_MAX (DATA_SHARDS_MAX + PARITY_SHARDS_MAX)

enum demote_when {
    DEMOTE_WHEN_UNPOPULAR,
    DEMOTE_WHEN_FULL,
};

enum policy_name {
    POLICY_HDFS,
    POLICY_IDLE,
    POLICY_SCARLETT,
    POLICY_APTSTORE,
    POLICY_APTSTORE_PERF,
    POLICY_AURORA,
    POLICY_DARE,
    POLICY_DARE_LRU,
    POLICY_IDPM,
    POLICY_HADAPS,
    POLICY_TIERFS,
};
#define POLICY_COUNT (POLICY_TIERFS + 1U)

const char *policy_name_text(enum policy_name policy);
int policy_name_parse(const char *text, enum policy_name *policy, struct error *error);

/* A mounted volume's settings change while its threads read them without a lock. Each atomic field
 * is always within its own limits, but two may come from either side of a change. */
struct settings {
    uint32_t block_size; /* a power of two */
    _Atomic unsigned replicas;
    _Atomic unsigned max_replicas;
    _Atomic double replica_budget;
    _Atomic unsigned data_shards; /* erasure = K+M; both 0 on a volume without NAS stores */
    _Atomic unsigned parity_shards;
    _Atomic int zstd_level; /* 0: compression = none */
    _Atomic enum policy_name policy;
    _Atomic uint64_t period_ms;
    _Atomic uint64_t min_age_ms;
    _Atomic enum demote_when demote_when;
    _Atomic double high_watermark;
    _Atomic double low_watermark;
    _Atomic uint64_t repair_delay_ms;
    _Atomic uint64_t store_timeout_ms;
    _Atomic uint64_t checkpoint_interval_ms;
    _Atomic uint64_t commit_interval_ms;
    _Atomic uint64_t scrub_interval_ms;
    _Atomic uint64_t mover_bandwidth; /* bytes a second; 0: unlimited */
    _Atomic bool io_uring;            /* io_uring = auto | off */
    _Atomic uint64_t access_log_bytes;
    _Atomic bool show_file_names; /* on the status page */

    /* These are read only by whoever may change the settings. */
    char access_log[PATH_MAX]; /* absolute; empty: off */
    char listen[256];          /* HOST:PORT; empty: off */
    uint32_t given;            /* a bit for each setting that the owner chose */
};

void settings_init(struct settings *settings);

/* The value "default" takes back an earlier choice. */
int settings_set(struct settings *settings, const char *key, const char *value,
                 struct error *error);

/* Works out the defaults that depend on the stores or on other settings, then checks the whole.
 * If a setting is at fault, the message starts with its name. */
int settings_resolve(struct settings *settings, unsigned das_count, unsigned nas_count,
                     struct error *error);

/* Takes over the settings that depend on the number of stores. */
void settings_follow_stores(struct settings *settings, const struct settings *resolved);

/* Takes over all but the block size, while other threads read `settings`. */
void settings_publish(struct settings *settings, const struct settings *resolved);

struct setting_text {
    const char *key;
    char *value; /* parses back; the caller frees it */
    bool is_default;
};

/* Lists the settings, for `index` from 0 until it returns false. */
bool settings_describe(const struct settings *settings, size_t index, struct setting_text *text);

/* The index of a key, or -EINVAL. */
int settings_find(const char *key, struct error *error);
const char *settings_key(size_t index);

/* Writes `key = value` lines; those left at their default are commented out. */
void settings_print(const struct settings *settings, FILE *out);
