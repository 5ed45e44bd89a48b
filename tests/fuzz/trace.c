/* Reads the input as a trace, and what follows a form feed in it as a listing. A trace that is
 * accepted must keep the promises of trace.h. In the seeds, which are one line each, ~ ends a line.
 */
#include "tier/sim/trace.h"
#include "base/alloc.h"
#include "tests/fuzz/specimen.h"

#include <stdlib.h>
#include <string.h>

static bool keeps_promises(const struct trace *trace)
{
    uint32_t seen = 0;
    for (const struct trace_job *job = trace->jobs; job < trace->jobs + trace->job_count; job++) {
        if ((job > trace->jobs && job[-1].time_ms > job->time_ms) || job->file > seen ||
            job->offset + job->size_bytes > trace->files[job->file].size_bytes ||
            trace->files[job->file].size_bytes > TRACE_FILE_BYTES_MAX ||
            job->time_ms - trace->jobs[0].time_ms > TRACE_SPAN_MAX_MS)
            return false;
        seen += job->file == seen;
    }
    return seen > 0 && seen == trace->file_count && trace->jobs[0].time_ms < 3600000;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct error error;
    char *bytes = alloc_copy(data, size), *feed = memchr(bytes, '\f', size);
    for (char *tilde = bytes; (tilde = memchr(tilde, '~', size - (size_t)(tilde - bytes)));)
        *tilde = '\n';
    size_t trace_size = feed ? (size_t)(feed - bytes) : size;
    struct trace_input input = {"trace", .stream = fmemopen(bytes, trace_size, "r")};
    if (feed) {
        input.listing_path = "listing";
        input.listing = fmemopen(feed + 1, size - trace_size - 1, "r");
    }
    if (!input.stream || (feed && !input.listing))
        abort();

    struct trace trace;
    if (trace_read(&input, &trace, &error) == 0) {
        if (!keeps_promises(&trace))
            abort();
        trace_free(&trace);
    }
    fclose(input.stream);
    if (feed)
        fclose(input.listing);
    free(bytes);
    return 0;
}
