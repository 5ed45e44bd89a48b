/* Damages a replica: a read must give the right bytes or EIO. */
#include "tests/fuzz/specimen.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t found[SPECIMEN_BYTES];
    struct volume *volume = specimen()->volume;
    const struct slot *slot = &specimen()->hot;
    for (int round = 0; round < 2; round++) { /* the second undoes the first */
        for (struct decoder in = decoder_on(data, size); in.left > 0 && !in.failed;)
            specimen_patch(slot->block.replicas[0], &in);
        hot_reload(volume->hot, slot->block.id);
        specimen_expect_right_or_error(slot);
    }
    if (file_read(volume, slot->block.ino, found, sizeof found, 0) != SPECIMEN_BYTES)
        abort();
    return 0;
}
