/* Runs jobs against a mount, each at its time and in a thread of its own. A job reads the start of
 * one file, 1 MiB at a time and past the page cache.
 *
 * Usage: replay_jobs BLOCK_BYTES <JOBS, with TIERFS naming the binary.
 * A job is a line "SECONDS BYTES MAY_BE_COLD PATH". For each, a line "SECONDS_TAKEN WAS_COLD" comes
 * out; only where MAY_BE_COLD is 1 is `tierfs where` asked, just before the job's clock starts. */
#include <err.h>
#include <fcntl.h>
#include <jansson.h>
#include <pthread.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define JOBS_MAX 2000
#define PAGE_BYTES 4096
#define READ_BYTES (1U << 20)

struct job {
    double time_s;
    size_t size_bytes;
    bool may_be_cold;
    char *path;
    pthread_t thread;
};

static size_t block_bytes;
static char *tierfs;

static double clock_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static json_t *ask_where(char *path)
{
    int ends[2];
    pid_t child;
    posix_spawn_file_actions_t actions;
    char *arguments[] = {tierfs, "where", "--json", path, NULL};
    if (pipe2(ends, O_CLOEXEC) < 0 || posix_spawn_file_actions_init(&actions) != 0 ||
        posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO) != 0 ||
        posix_spawn(&child, tierfs, &actions, NULL, arguments, environ) != 0)
        errx(1, "cannot run %s", tierfs);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    FILE *answer = fdopen(ends[0], "r");
    json_t *where = answer ? json_loadf(answer, 0, NULL) : NULL;
    if (!json_is_array(json_object_get(where, "blocks")))
        errx(1, "tierfs where did not list the blocks of %s", path);
    fclose(answer);
    waitpid(child, NULL, 0);
    return where;
}

static bool needs_cold_block(const struct job *job)
{
    json_t *where = ask_where(job->path), *block;
    bool is_cold = false;
    size_t i;
    json_array_foreach (json_object_get(where, "blocks"), i, block)
        is_cold |= i * block_bytes < job->size_bytes &&
                   json_array_size(json_object_get(block, "das")) == 0;
    json_decref(where);
    return is_cold;
}

static void *run(void *argument)
{
    const struct job *job = argument;
    bool was_cold = job->may_be_cold && needs_cold_block(job);
    char *buffer = aligned_alloc(PAGE_BYTES, READ_BYTES);
    double start = clock_s();
    int fd = open(job->path, O_RDONLY | O_DIRECT | O_CLOEXEC);
    if (fd < 0 || !buffer)
        err(1, "%s", job->path);
    for (size_t done = 0; done < job->size_bytes;) {
        ssize_t count = read(fd, buffer, MIN(job->size_bytes - done, READ_BYTES));
        if (count <= 0)
            err(1, "%s, at byte %zu", job->path, done);
        done += (size_t)count;
    }
    printf("%.6f %d\n", clock_s() - start, was_cold);
    close(fd);
    free(buffer);
    return NULL;
}

static struct job parse(char *line)
{
    struct job job = {.time_s = strtod(line, &line)};
    job.size_bytes = strtoul(line, &line, 10);
    job.may_be_cold = strtoul(line, &line, 10);
    if (*line != ' ')
        errx(1, "a job is not SECONDS BYTES MAY_BE_COLD PATH");
    job.path = strndup(line + 1, strcspn(line + 1, "\n"));
    return job;
}

int main(int argc, char **argv)
{
    tierfs = getenv("TIERFS");
    block_bytes = argc == 2 ? strtoul(argv[1], NULL, 10) : 0;
    if (!tierfs || block_bytes == 0)
        errx(2, "Usage: TIERFS=BINARY replay_jobs BLOCK_BYTES <JOBS");

    static struct job jobs[JOBS_MAX];
    size_t count = 0;
    for (char line[PATH_MAX + 64]; fgets(line, sizeof line, stdin); count++) {
        if (count == JOBS_MAX)
            errx(1, "there are more than %d jobs", JOBS_MAX);
        jobs[count] = parse(line);
    }
    double start = clock_s();
    for (struct job *job = jobs; job < jobs + count; job++) {
        usleep((useconds_t)(1e6 * MAX(start + job->time_s - clock_s(), 0)));
        if (pthread_create(&job->thread, NULL, run, job) != 0)
            errx(1, "cannot start a thread");
    }
    for (struct job *job = jobs; job < jobs + count; job++) {
        pthread_join(job->thread, NULL);
        free(job->path);
    }
    return 0;
}
