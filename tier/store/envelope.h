/* What every file on a store begins with: 8 bytes of magic, a version, the size of a body, that
 * body, and a CRC32C of all before it. The envelope is the same in every version, so a newer
 * format is never mistaken for damage. */
#pragma once

#include "base/codec.h"
#include "meta/key.h"

#define ENVELOPE_BYTES 20U /* without the body */

struct encoder envelope_begin(void *buffer, size_t size, const char *magic, uint32_t version);
void envelope_end(struct encoder *out);

/* Points `body` at the fields. Gives -EBADMSG for damage and -ENOTSUP for a version above
 * `known`. Bytes after the envelope are ignored. */
int envelope_open(struct span bytes, const char *magic, uint32_t known, struct decoder *body);
