/* Waking a sleeping thread costs more than most requests do, and libfuse's own loop wakes one for
 * each. Here the thread that has just answered looks for the next request itself, and for a moment
 * keeps looking. The others sleep on an epoll set, in which the device is armed only when a request
 * would otherwise have to wait:
 *
 *   - while no thread is awake,
 *   - while a request is served whose kind has been slow of late, and has had to sleep,
 *   - while several processes ask at once, or requests queue up, and there are processors to spare.
 *
 * For a crowd of askers, nothing beats a thread for each processor that waits in read() itself. So
 * the device is made to block for a while, and a stop then has to interrupt those threads.
 *
 * A request that was expected to be quick may hang. So a timer runs while the device is not armed,
 * and wakes a sleeper if no request has been taken for a whole tick. */
#include "fs/loop.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/numbers.h"
#include "base/worker.h"
#include "fs/activity.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fuse.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/timerfd.h>
#include <unistd.h>
#include <utlist.h>

/* Well above the kernel's background requests, so that those, all stuck on a hung NAS, still leave
 * threads for everything else. */
#define THREADS_MAX 512U
#define SLEEPERS_MAX 32U

#define POLL_US 100U
#define POLL_SKIPS_MAX 64U
#define TICK_NS 2000000

/* A kind of request counts as slow while its mean time is above this. */
#define SLOW_US 80U
#define KINDS 64U

/* It counts as sleeping for this many requests after one has. More threads do nothing for requests
 * that only compute, except take the processors from those who ask. */
#define SLEEPY_REQUESTS 16U

/* Races only blur these. */
struct kind {
    atomic_uint mean_us;
    atomic_uint sleepy_requests; /* that are left */
};

/* This many requests in a row, each there at the first try, are a queue. */
#define BACKLOG_REQUESTS 16U

/* This many requests in a row, each kept waiting by another process's, make a crowd. A blocking
 * read hides whether a request waited, so the crowd lasts for a fixed number and must then show
 * again. */
#define CROWD_SIGNS 4U
#define CROWD_REQUESTS 512U

#define INTERRUPT_SIGNAL SIGUSR1
#define INTERRUPT_EVERY_MS 10

/* A thread that is asking the device for a request. */
struct reader {
    pthread_t thread;
    struct reader *prev, *next;
};

struct loop {
    struct fuse_session *session;
    int device, epoll, timer, stop_event;
    unsigned processors;
    atomic_bool is_stopping;
    struct kind kinds[KINDS];

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t thread_gone;
    unsigned threads, sleepers, reader_count;
    struct reader *readers;
    bool is_armed, is_ticking;
    bool has_taken; /* a request, since the last tick */
    unsigned poll_skips, next_poll_skips;
    uint32_t last_asker;
    unsigned crowd_signs;
    unsigned crowd_requests; /* that are left; the device blocks while there are any */
    int result;
};

static int watch(const struct loop *loop, int op, int fd, uint32_t events)
{
    return epoll_ctl(loop->epoll, op, fd, &(struct epoll_event){events, {.fd = fd}});
}

struct loop *loop_new(struct fuse_session *session)
{
    cpu_set_t allowed;
    struct loop *loop = alloc_bytes(sizeof *loop);
    *loop = (struct loop){
        .session = session,
        .device = fuse_session_fd(session),
        .epoll = epoll_create1(EPOLL_CLOEXEC),
        .timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK),
        .stop_event = eventfd(0, EFD_CLOEXEC),
        .processors = (unsigned)(sched_getaffinity(0, sizeof allowed, &allowed) == 0
                                     ? CPU_COUNT(&allowed)
                                     : sysconf(_SC_NPROCESSORS_ONLN)),
    };
    pthread_mutex_init(&loop->mutex, NULL);
    pthread_cond_init(&loop->thread_gone, NULL);
    if (fcntl(loop->device, F_SETFL, O_NONBLOCK) == 0 &&
        watch(loop, EPOLL_CTL_ADD, loop->device, EPOLLONESHOT) == 0 &&
        watch(loop, EPOLL_CTL_ADD, loop->timer, EPOLLIN | EPOLLET) == 0 &&
        watch(loop, EPOLL_CTL_ADD, loop->stop_event, EPOLLIN) == 0)
        return loop;
    int failure = errno;
    loop_free(loop);
    errno = failure;
    return NULL;
}

void loop_free(struct loop *loop)
{
    close(loop->epoll);
    close(loop->timer);
    close(loop->stop_event);
    free(loop);
}

void loop_stop(struct loop *loop)
{
    loop->is_stopping = true;
    eventfd_write(loop->stop_event, 1);
}

/* The functions from here to serve() need the mutex. */

static void set_armed(struct loop *loop, bool is_armed)
{
    if (loop->is_armed != is_armed)
        watch(loop, EPOLL_CTL_MOD, loop->device, EPOLLONESHOT | (is_armed ? EPOLLIN : 0));
    loop->is_armed = is_armed;
}

static void set_ticking(struct loop *loop, bool is_ticking)
{
    struct timespec tick = {.tv_nsec = is_ticking ? TICK_NS : 0};
    if (loop->is_ticking != is_ticking)
        timerfd_settime(loop->timer, 0, &(struct itimerspec){tick, tick}, NULL);
    loop->is_ticking = is_ticking;
}

static void *serve(void *context);

static void add_thread(struct loop *loop)
{
    loop->threads++;
    loop->sleepers++;
    pthread_detach(thread_start("serve", serve, loop));
}

static void on_tick(struct loop *loop)
{
    uint64_t ticks;
    if (read(loop->timer, &ticks, sizeof ticks) < 0)
        return;
    if (!loop->has_taken) {
        set_armed(loop, true);
        set_ticking(loop, false);
    }
    loop->has_taken = false;
}

/* The caller has been counted among the sleepers. */
static void sleep_until_needed(struct loop *loop)
{
    for (bool is_needed = false; !is_needed && !loop->is_stopping;) {
        struct epoll_event event;
        pthread_mutex_unlock(&loop->mutex);
        int count = epoll_wait(loop->epoll, &event, 1, -1);
        pthread_mutex_lock(&loop->mutex);
        is_needed = count == 1 && event.data.fd == loop->device;
        if (count == 1 && event.data.fd == loop->timer)
            on_tick(loop);
    }
    loop->is_armed = false; /* the event has used it up */
    loop->sleepers--;
    if (loop->sleepers == 0 && loop->threads < THREADS_MAX && !loop->is_stopping)
        add_thread(loop);
}

/* Polling pays only while the asker has a processor to itself, and asks again at once. Each time
 * that it comes to nothing, it is left out for twice as long. */
static bool begin_poll(struct loop *loop)
{
    if (loop->readers || loop->crowd_requests > 0 || loop->processors < 2)
        return false;
    if (loop->poll_skips > 0) {
        loop->poll_skips--;
        return false;
    }
    set_armed(loop, false);
    set_ticking(loop, true);
    return true;
}

static void end_poll(struct loop *loop, bool has_paid)
{
    loop->poll_skips = has_paid ? 0 : loop->next_poll_skips;
    loop->next_poll_skips =
        has_paid ? loop->next_poll_skips / 2 : MIN(2 * loop->next_poll_skips + 1, POLL_SKIPS_MAX);
}

static int receive(struct loop *loop, struct fuse_buf *request, uint64_t poll_us)
{
    struct reader self = {.thread = pthread_self()};
    uint64_t deadline_us = poll_us ? clock_us() + poll_us : 0;
    int size;
    DL_APPEND(loop->readers, &self);
    loop->reader_count++;
    pthread_mutex_unlock(&loop->mutex);
    do
        size = fuse_session_receive_buf(loop->session, request);
    while (size == -EAGAIN && poll_us && clock_us() < deadline_us);
    pthread_mutex_lock(&loop->mutex);
    loop->reader_count--;
    DL_DELETE(loop->readers, &self);
    return size == -EINTR ? -EAGAIN : size;
}

/* Returns the request's size, 0 if the mount is gone, -EAGAIN, or another error. `*streak` counts
 * the requests that this thread did not have to wait for. */
static int take(struct loop *loop, struct fuse_buf *request, unsigned *streak)
{
    int size = loop->reader_count < loop->processors ? receive(loop, request, 0) : -EAGAIN;
    *streak = size > 0 ? *streak + 1 : 0;
    if (size == -EAGAIN && begin_poll(loop)) {
        size = receive(loop, request, POLL_US);
        end_poll(loop, size > 0);
    }
    return size;
}

/* Requests that the kernel makes by itself name no process. */
static bool is_crowded(struct loop *loop, uint32_t asker, bool had_to_wait)
{
    bool is_sign = asker && asker != loop->last_asker && had_to_wait;
    loop->crowd_signs = is_sign && !loop->crowd_requests ? loop->crowd_signs + 1 : 0;
    loop->last_asker = asker ? asker : loop->last_asker;
    if (loop->crowd_signs == CROWD_SIGNS) {
        loop->crowd_requests = CROWD_REQUESTS;
        fcntl(loop->device, F_SETFL, 0);
    } else if (loop->crowd_requests > 0 && --loop->crowd_requests == 0) {
        fcntl(loop->device, F_SETFL, O_NONBLOCK);
    }
    return loop->crowd_requests > 0;
}

static long count_sleeps(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_THREAD, &usage) == 0 ? usage.ru_nvcsw : 0;
}

/* Without the mutex. Quick kinds are spared the two calls that count sleeps. */
static void process(struct loop *loop, struct fuse_buf *request, uint32_t opcode, bool is_slow)
{
    struct kind *kind = &loop->kinds[opcode % KINDS];
    long sleeps = is_slow ? count_sleeps() : 0;
    uint64_t start_us = clock_us();
    fuse_session_process_buf(loop->session, request);
    uint64_t elapsed_us = clock_us() - start_us;
    activity_note_request(opcode, elapsed_us);
    unsigned mean_us = (kind->mean_us * 15 + (unsigned)MIN(elapsed_us, 16 * SLOW_US)) / 16;
    atomic_store_explicit(&kind->mean_us, mean_us, memory_order_relaxed);
    if (is_slow)
        kind->sleepy_requests =
            count_sleeps() != sleeps ? SLEEPY_REQUESTS : (unsigned)excess(kind->sleepy_requests, 1);
}

static void answer(struct loop *loop, struct fuse_buf *request, unsigned streak)
{
    const struct fuse_in_header *header = request->mem;
    const struct kind *kind = &loop->kinds[header->opcode % KINDS];
    bool is_slow = kind->mean_us > SLOW_US;
    bool is_busy = is_crowded(loop, header->pid, streak > 1) || streak >= BACKLOG_REQUESTS;
    bool wants_help = (is_slow && kind->sleepy_requests > 0) ||
                      (is_busy && loop->threads - loop->sleepers < loop->processors);
    loop->has_taken = true;
    if (wants_help && !loop->readers)
        set_armed(loop, true);
    else if (!loop->is_armed)
        set_ticking(loop, true);
    pthread_mutex_unlock(&loop->mutex);
    process(loop, request, header->opcode, is_slow);
    pthread_mutex_lock(&loop->mutex);
}

static void serve_until_idle(struct loop *loop, struct fuse_buf *request)
{
    int size = -EAGAIN;
    for (unsigned streak = 0; !loop->is_stopping && (size = take(loop, request, &streak)) > 0;)
        answer(loop, request, streak);
    if (size <= 0 && size != -EAGAIN) {
        loop->result = MIN(loop->result, size);
        loop_stop(loop);
    }
    if (!loop->readers) /* otherwise that falls to the last of them */
        set_armed(loop, true);
}

static void *serve(void *context)
{
    struct loop *loop = context;
    struct fuse_buf request = {0};
    sigset_t interrupt;
    sigemptyset(&interrupt);
    sigaddset(&interrupt, INTERRUPT_SIGNAL);
    pthread_sigmask(SIG_UNBLOCK, &interrupt, NULL);
    pthread_mutex_lock(&loop->mutex);
    for (;;) {
        sleep_until_needed(loop);
        serve_until_idle(loop, &request);
        if (loop->is_stopping || loop->sleepers >= SLEEPERS_MAX)
            break;
        loop->sleepers++;
    }
    free(request.mem);
    loop->threads--;
    pthread_cond_signal(&loop->thread_gone);
    pthread_mutex_unlock(&loop->mutex);
    return NULL;
}

static void ignore_signal(int number)
{
    (void)number;
}

/* Needs the mutex. A signal that comes just before the read is lost, so this is repeated. */
static void interrupt_readers(struct loop *loop)
{
    const struct reader *reader;
    DL_FOREACH (loop->readers, reader)
        pthread_kill(reader->thread, INTERRUPT_SIGNAL);
    clock_wait_until(&loop->thread_gone, &loop->mutex, clock_ms() + INTERRUPT_EVERY_MS);
}

int loop_run(struct loop *loop)
{
    sigaction(INTERRUPT_SIGNAL, &(struct sigaction){.sa_handler = ignore_signal}, NULL);
    pthread_mutex_lock(&loop->mutex);
    set_armed(loop, true);
    add_thread(loop);
    while (loop->threads > 0) {
        if (loop->is_stopping)
            interrupt_readers(loop);
        else
            pthread_cond_wait(&loop->thread_gone, &loop->mutex);
    }
    pthread_mutex_unlock(&loop->mutex);
    return loop->result;
}
