/* The one door to a store's files. Tests put faults behind it, and an object store could stand
 * there too. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define STORE_NAME_BYTES 64

enum store_op {
    /* On `name`, which is relative to the store's root. */
    STORE_OPEN,      /* for reading and writing; returns a descriptor */
    STORE_OPEN_READ, /* likewise */
    STORE_CREATE,    /* likewise; the name must be new */
    STORE_UNLINK,
    STORE_MKDIR,
    STORE_RMDIR,
    STORE_SYNC_DIR,
    STORE_LIST,  /* fills `buffer` with NUL-terminated names; returns their total size */
    STORE_SPACE, /* fills `buffer` with a struct store_space */
    /* On `fd`. */
    STORE_READ,  /* returns the count, which is short only at the end of the file */
    STORE_WRITE, /* all of it, or an error */
    STORE_SYNC,
    STORE_START_SYNC, /* a hint to begin writing to the disk */
    STORE_READ_AHEAD, /* a hint to begin reading the range */
    STORE_UNCACHE,    /* a hint that the file will not be read soon */
    STORE_TRUNCATE,   /* to `offset` */
    STORE_PUNCH,      /* a hint that the range is unused */
    STORE_CLOSE,
};

struct store_call {
    enum store_op op;
    int fd;
    char name[STORE_NAME_BYTES];
    uint64_t offset;
    size_t size;
    void *buffer;
};

struct store_space {
    uint64_t total_bytes;
    uint64_t free_bytes;
    uint64_t device;
    bool local; /* a filesystem on this machine's own disks or memory */
};

struct store_driver {
    /* Blocks until done. Returns what the operation says, else 0, or a negative errno. */
    ssize_t (*call)(const char *root, const struct store_call *call);
    bool has_real_descriptors; /* which io_uring can use */
    bool never_blocks; /* so its tasks need no thread, and its calls come in a repeatable order */
};

extern const struct store_driver posix_driver;
