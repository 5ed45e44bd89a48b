/* Points in time as people write them, in seconds since 1970. */
#pragma once

#include "base/error.h"

#include <time.h>

struct when_text {
    char text[48];
};

/* Takes "now", "+90m", "@1800000000", "02:30" (the next one after `now`), "2027-01-31" and
 * "2027-01-31 02:30[:15]", also with a T, and a zone: Z, UTC or +01:00. Without one it is local. */
int when_parse(const char *text, time_t now, time_t *moment, struct error *error);

/* Local, with its zone: "2027-01-31T02:30:00+01:00". */
struct when_text when_show(time_t moment);
