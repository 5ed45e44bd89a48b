/* The bytes of a stream, unpacked if it is gzip or zstd. Errors do not name the file. */
#pragma once

#include "base/error.h"

#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

#define UNPACK_BYTES_MAX (UINT64_C(16) << 30)
/* Logs shrink some tens of times. Past the allowance, what shrank more is taken for a bomb. */
#define UNPACK_RATIO_MAX 200U
#define UNPACK_ALLOWANCE_BYTES (4U << 20)

struct unpack;

struct unpack *unpack_open(FILE *stream);
void unpack_close(struct unpack *unpack);

/* Fills the buffer, unless the stream ends first. Returns the count, or a negative errno. */
ssize_t unpack_read(struct unpack *unpack, void *buffer, size_t size, struct error *error);
