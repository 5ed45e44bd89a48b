/* The access log's file: a header and whole lines, within a size. Any call may hang. */
#pragma once

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

#define ACCESS_LOG_HEADER "time,inode,path,bytes,offset,size\n"

/* Creates the file if need be, and refuses one that is not such a log. When the lines would take it
 * past `cap_bytes`, the oldest make way until it is half that. A failure adds no part of a line. */
int access_log_append(const char *path, const char *lines, size_t size, uint64_t cap_bytes,
                      struct error *error);
