/* The status page: one HTML document, with no script and nothing to fetch. */
#pragma once

#include <jansson.h>
#include <stdint.h>
#include <stdio.h>

#define PAGE_MEDIA_TYPE "text/html; charset=utf-8"
#define PAGE_SAMPLE_MS 5000U
#define PAGE_SAMPLES_MAX 360U

enum curve {
    CURVE_DAS,
    CURVE_NAS,
    CURVE_READ,
    CURVE_WRITTEN,
    CURVE_DEMOTED,
    CURVE_PROMOTED,
    CURVE_COPIED,
    CURVE_COUNT
};

/* The recent past, oldest first. Begin with zeros. */
struct page_history {
    size_t count;
    struct page_sample {
        uint64_t time_ms;
        double bytes[CURVE_COUNT];
    } samples[PAGE_SAMPLES_MAX];
};

/* `status` is from describe_volume(). The oldest sample makes room. */
void page_history_add(struct page_history *history, const json_t *status);

struct page {
    const char *mount_point;
    const json_t *status;
    const json_t *files; /* from describe_busy_files(); NULL if no file may be named */
    const struct page_history *history;
};

void page_print(FILE *out, const struct page *page);
