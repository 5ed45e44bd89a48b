#include "tier/store/salvage.h"

#include "base/numbers.h"
#include "meta/blocks.h"

#include <errno.h>
#include <string.h>

/* A dying disk may take seconds over each failure, so this many in a row end the attempt. */
#define FAILURES_MAX 8U

ssize_t store_salvage(struct store_file *file, void *buffer, size_t size, uint64_t offset,
                      bool *unread)
{
    ssize_t whole = store_file_call(file, STORE_READ, buffer, size, offset);
    if (whole != -EIO || offset % PAGE_BYTES + size <= PAGE_BYTES)
        return whole;
    bool has_any = false;
    size_t done = 0;
    for (unsigned page = 0, failures = 0; done < size; page++) {
        uint8_t *at = (uint8_t *)buffer + done;
        size_t step = MIN(PAGE_BYTES - (offset + done) % PAGE_BYTES, size - done);
        ssize_t count = failures < FAILURES_MAX
                            ? store_file_call(file, STORE_READ, at, step, offset + done)
                            : -EIO;
        failures = count < 0 ? failures + 1 : 0;
        has_any |= count > 0;
        if (count >= 0 && (size_t)count < step)
            return has_any ? (ssize_t)done + count : -EIO;
        if (count < 0)
            memset(at, 0, step);
        if (count < 0 && unread)
            unread[page] = true;
        done += step;
    }
    return has_any ? (ssize_t)done : -EIO;
}
