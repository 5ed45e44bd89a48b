/* Between the decision engine and the mover. A file's record holds the last wish for it, and the
 * file stays due until the mover has granted that, so no wish is lost with the mover's queue. */
#pragma once

#include "tier/policy/decide.h"
#include "tier/volume.h"

/* The engine's rules under the volume's settings, and as the volume stands now. */
struct ruleset wishes_ruleset(const struct volume *volume);

/* What has come of a look at one file. All zeros: nothing. */
struct outlook {
    struct verdict verdict;
    uint64_t size_bytes;
    unsigned replicas; /* its count so far */
    unsigned reads;    /* in the last period */
    double predicted, load;
    bool may_be_cold;
    uint64_t refusing_pin; /* the inode with the pin that forbids what was asked */

    bool has_order, has_sweep;
    struct move_order order; /* carries out the wish */
    struct move_order sweep; /* demotes the idle blocks of a file that is moved by the block */
};

/* How many replicas a file gets where the verdict leaves that open: a number, or one of these. */
enum {
    REPLICAS_AS_BEFORE = -1,
    REPLICAS_LATER = -2, /* such a file is left as it is, for a second review */
};

/* With `redo`, even a wish that has not changed is carried out again. */
int wishes_review(struct volume *volume, const struct ruleset *rules, uint64_t ino, int replicas,
                  bool redo, struct outlook *outlook);

/* Overrules the engine, until it next changes its mind; but no pin, and a schedule only if told to.
 */
int wishes_impose(struct volume *volume, uint64_t ino, enum wish wish, enum reason reason,
                  bool overrules_schedule, struct outlook *outlook);

/* Gives up the replicas that the budget pays for. `size_bytes` is then what they take. */
int wishes_drop_extras(struct volume *volume, uint64_t ino, struct outlook *outlook);

/* Orders one cold block back, unless the file's wish or a pin makes that pointless. */
int wishes_keep_block(struct volume *volume, uint64_t ino, uint64_t index, struct outlook *outlook);

/* The order that lets such a block go again. */
struct move_order wishes_eviction(struct volume *volume, uint64_t ino, uint64_t index);

struct mover_hooks wishes_mover_hooks(struct volume *volume);
