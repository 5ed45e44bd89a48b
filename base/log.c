#include "base/log.h"

#include "base/clock.h"
#include "base/text.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* A dead disk fails every request, and its log must not fill the next one. */
#define LINES_PER_SECOND_MAX 100

static atomic_bool use_syslog;

void log_to_syslog(void)
{
    openlog("tierfs", LOG_PID, LOG_DAEMON);
    use_syslog = true;
}

/* systemd names the stream that it gave us, since a child may inherit the variable without it. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat st;
    if (!stream || fstat(STDERR_FILENO, &st) < 0)
        return false;
    char ours[48];
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)st.st_dev, (uintmax_t)st.st_ino);
    return strcmp(stream, ours) == 0;
}

static unsigned count_line(void)
{
    static _Atomic uint64_t second;
    static atomic_uint lines;
    uint64_t now = clock_ms() / 1000;
    if (atomic_exchange(&second, now) != now)
        lines = 0;
    return ++lines;
}

void log_message(int level, const char *format, ...)
{
    unsigned line = count_line();
    if (line > LINES_PER_SECOND_MAX)
        return;
    char raw[8192];
    va_list args;
    va_start(args, format);
    vsnprintf(raw, sizeof raw, format, args);
    va_end(args);

    char *text = text_printable(raw);
    const char *tail = line == LINES_PER_SECOND_MAX ? " (no more messages this second)" : "";
    if (use_syslog)
        syslog(level, "%s%s", text, tail);
    else if (stderr_is_journal())
        fprintf(stderr, "<%d>%s%s\n", level, text, tail);
    else
        fprintf(stderr, "tierfs: %s%s%s\n", level == LOG_WARNING ? "warning: " : "", text, tail);
    free(text);
}
