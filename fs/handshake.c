/* What we ask of the kernel at INIT. Two of the flags that we need are unknown to libfuse 3.14 or
 * never sent by it, so they are added to its reply on the way out. */
#include "fs/ops.h"

#include "base/alloc.h"

#include <linux/fuse.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <unistd.h>

/* Without the first, every write costs a getxattr; without the second, lookups in one directory
 * run one at a time. */
#define EXTRA_FLAGS (FUSE_HANDLE_KILLPRIV_V2 | FUSE_PARALLEL_DIROPS)

#define BACKGROUND_REQUESTS_MAX 128
#define READ_AHEAD_KIB 4096

void op_init(void *context, struct fuse_conn_info *connection)
{
    (void)context;
    connection->want |= connection->capable & (FUSE_CAP_WRITEBACK_CACHE | FUSE_CAP_POSIX_ACL |
                                               FUSE_CAP_DONT_MASK | FUSE_CAP_CACHE_SYMLINKS);
    /* Truncation must come as setattr, which is where setuid is cleared. Nothing changes behind
     * the kernel's back, so it need not check. */
    connection->want &= ~(unsigned)(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_AUTO_INVAL_DATA |
                                    FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_SPLICE_READ);
    /* Left to guess, the kernel fetches attributes with only the first few names of a listing. */
    connection->want &= ~(unsigned)FUSE_CAP_READDIRPLUS_AUTO;
    connection->max_background = BACKGROUND_REQUESTS_MAX;
    connection->congestion_threshold = BACKGROUND_REQUESTS_MAX * 3 / 4;
    connection->time_gran = 1;
}

/* INIT can only lower the read-ahead. This needs root, and the mount works without it. */
static void raise_read_ahead(dev_t device)
{
    char *path = alloc_printf("/sys/class/bdi/%u:%u/read_ahead_kb", major(device), minor(device));
    FILE *knob = fopen(path, "we");
    if (knob) {
        fprintf(knob, "%d\n", READ_AHEAD_KIB);
        fclose(knob);
    }
    free(path);
}

static ssize_t read_request(int fd, void *buffer, size_t size, void *context)
{
    struct fs *fs = context;
    ssize_t count = read(fd, buffer, size);
    const struct fuse_in_header *header = buffer;
    size_t needed = sizeof *header + offsetof(struct fuse_init_in, flags) + sizeof(uint32_t);
    if (count >= (ssize_t)needed && header->opcode == FUSE_INIT) {
        fs->offered_flags = ((const struct fuse_init_in *)(header + 1))->flags;
        fs->init_request = header->unique;
    }
    return count;
}

static ssize_t write_reply(int fd, struct iovec *parts, int count, void *context)
{
    struct fs *fs = context;
    const struct fuse_out_header *header = parts[0].iov_base;
    if (header->unique == 0 || header->unique != fs->init_request || count < 2)
        return writev(fd, parts, count);

    ((struct fuse_init_out *)parts[1].iov_base)->flags |= fs->offered_flags & EXTRA_FLAGS;
    fs->init_request = 0;
    ssize_t written = writev(fd, parts, count);
    if (written >= 0) {
        raise_read_ahead(fs->mount.device);
        fs->ready(fs->ready_context);
    }
    return written;
}

int handshake_install(struct fs *fs)
{
    static const struct fuse_custom_io hooks = {.writev = write_reply, .read = read_request};
    return fuse_session_custom_io(fs->session, &hooks, fuse_session_fd(fs->session));
}
