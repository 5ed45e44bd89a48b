/* The formats of traces and listings. A reader starts at the line that was recognised. */
#pragma once

#include "tier/sim/input/draft.h"
#include "tier/sim/input/header.h"
#include "tier/sim/input/number.h"

#define TITLE_LINES_MAX 100U /* above the first line that is recognised; blank ones aside */

struct reader {
    struct lines *lines;
    struct draft *draft;
    struct row row;
    struct header header;
    struct number_style style;
};

bool swim_recognize(struct reader *reader);
int swim_read(struct reader *reader);

bool audit_recognize(struct reader *reader);
int audit_read(struct reader *reader);

bool csv_recognize(struct reader *reader);
int csv_read(struct reader *reader);

/* Gives the sizes in a listing to the files that the draft already has. */
int listing_read(struct reader *reader);

/* Refuses a time so far off that arithmetic on it would overflow. */
static inline int reader_timestamp(struct reader *reader, const char *text, long double time_ms,
                                   struct timestamp *timestamp)
{
    if (time_ms > 1e15L)
        return lines_refuse(reader->lines, "the time '%s' is thousands of years away; check it",
                            lines_excerpt(text).text);
    *timestamp = timestamp_at((int64_t)(time_ms + 0.5L));
    return 0;
}
