/* The words for each reason. */
#include "tier/policy/decide.h"

static const struct {
    const char *name, *text;
} reasons[REASON_COUNT + 1] = {
    [REASON_NEW] = {"new", "it is new, and no period has ended since"},
    [REASON_PINNED] = {"pinned", "it is pinned"},
    [REASON_SCHEDULED] = {"scheduled", "a scheduled job is about to read it"},
    [REASON_NO_TIERING] = {"no-tiering", "the policy or the volume has no cold tier"},
    [REASON_ROOM] = {"room", "demote_when is full, and the hot tier has room"},
    [REASON_POPULAR] = {"popular", "it is popular"},
    [REASON_READ] = {"read", "it was read lately"},
    [REASON_SMALL] = {"small", "it has been read, and is small enough to keep for a while"},
    [REASON_WRITTEN] = {"written", "it was written within min_age"},
    [REASON_UNPOPULAR] = {"unpopular", "it has not been read for long enough"},
    [REASON_READ_ONCE] = {"read-once", "it is read too seldom to bring it back"},
    [REASON_TOO_LARGE] = {"too-large", "it is too large for the hot tier"},
    [REASON_COMMAND] = {"command", "a command moved it"},
    [REASON_PRESSURE] = {"pressure", "the hot tier passed its high watermark"},
    [REASON_COUNT] = {"unknown", "of a reason that this version does not know"},
};

const char *reason_text(unsigned reason)
{
    return reasons[reason < REASON_COUNT ? reason : REASON_COUNT].text;
}

const char *reason_name(unsigned reason)
{
    return reasons[reason < REASON_COUNT ? reason : REASON_COUNT].name;
}
