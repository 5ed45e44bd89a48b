#include "tier/access_log_file.h"

#include "base/inifile.h"
#include "tests/base/expect.h"

#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define HEADER_BYTES (sizeof ACCESS_LOG_HEADER - 1)
#define CAP_BYTES (2 * HEADER_BYTES + 12) /* half of it is 4 lines */
#define LINE(n) "line no " #n "\n"

static char directory[] = "/tmp/tierfs-log-XXXXXX", path[sizeof directory + 8];
static struct error error;

static void set_up(void)
{
    cr_assert(mkdtemp(directory));
    snprintf(path, sizeof path, "%s/log", directory);
}

static void tear_down(void)
{
    unlink(path);
    cr_expect_eq(rmdir(directory), 0, "a temporary file was left in %s", directory);
}

TestSuite(access_log_file, .init = set_up, .fini = tear_down);

static int append(const char *lines)
{
    return access_log_append(path, lines, strlen(lines), CAP_BYTES, &error);
}

/* As on a disk that is full once a file has `room_bytes`. */
static int append_with_room(const char *lines, rlim_t room_bytes)
{
    struct rlimit limit;
    getrlimit(RLIMIT_FSIZE, &limit);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){room_bytes, limit.rlim_max});
    int rc = append(lines);
    setrlimit(RLIMIT_FSIZE, &limit);
    return rc;
}

static void expect_file(const char *expected)
{
    char *text;
    cr_assert_eq(inifile_read_text(path, &text, &error), 0);
    expect_text(text, expected);
}

Test(access_log_file, the_oldest_lines_make_way)
{
    cr_assert_eq(append(LINE(1) LINE(2) LINE(3) LINE(4)), 0);
    cr_assert_eq(append(LINE(5)), 0);
    expect_file(ACCESS_LOG_HEADER LINE(3) LINE(4) LINE(5));
    cr_assert_eq(append(LINE(a) LINE(b) LINE(c) LINE(d) LINE(e) LINE(f)), 0);
    expect_file(ACCESS_LOG_HEADER LINE(c) LINE(d) LINE(e) LINE(f));
}

Test(access_log_file, a_full_disk_leaves_the_log_as_it_was)
{
    cr_assert_eq(append(LINE(1)), 0);
    expect_refusal(append_with_room(LINE(2) LINE(3), HEADER_BYTES + 25), &error, "cannot write");
    expect_refusal(append_with_room(LINE(2) LINE(3) LINE(4) LINE(5), HEADER_BYTES + 25), &error,
                   "cannot write");
    expect_file(ACCESS_LOG_HEADER LINE(1));
}

Test(access_log_file, a_torn_header_is_written_again)
{
    cr_assert_eq(append(""), 0);
    cr_assert_eq(truncate(path, 7), 0);
    cr_assert_eq(append(LINE(1)), 0);
    expect_file(ACCESS_LOG_HEADER LINE(1));
}

Test(access_log_file, a_link_or_a_pipe_is_refused)
{
    cr_assert_eq(symlink("elsewhere", path), 0);
    expect_refusal(append(LINE(1)), &error, "not a regular file");
    cr_assert(unlink(path) == 0 && mkfifo(path, 0600) == 0);
    expect_refusal(append(LINE(1)), &error, "not a regular file");
}
