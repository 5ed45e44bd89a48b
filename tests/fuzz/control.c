/* Sends the input over a channel, and answers each request in it. */
#include "tests/fuzz/specimen.h"

#include "fs/channel.h"
#include "fs/commands.h"

#include <sys/socket.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct error error;
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) < 0 ||
        write(ends[1], data, size) != (ssize_t)size || write(ends[1], "\n", 1) != 1)
        abort();
    close(ends[1]);
    struct channel channel = {.fd = ends[0]};
    for (json_t *request; (request = channel_receive(&channel, REQUEST_BYTES_MAX, 0));) {
        json_t *result = commands_run(&(struct call){specimen()->volume, request, .error = &error});
        json_decref(result ? result : json_text(error.text));
        json_decref(request);
    }
    channel_close(&channel);
    return 0;
}
