/* Jobs, and the schedulers. A job has a task for each block that it reads. A machine with a free
 * slot asks for one task at each of its heartbeats, and when a task ends on it. Jobs are offered
 * the slot in the scheduler's order; under Fair, one with nothing to read there lets it pass for a
 * while (delay scheduling). On one host there is nothing to wait for: a job reads `slots` blocks at
 * a time, each from the least busy disk. */
#include "tier/sim/world.h"

#include "base/alloc.h"
#include "base/seeded.h"

#include <math.h>
#include <stdlib.h>

/* Later jobs wait until one of these has started its last task. This bounds an offer's cost. */
#define ADMITTED_MAX 128U

struct job_state {
    uint32_t first_block, task_count;
    uint32_t started, running;
    bool has_read_nas;
};

/* An entry of a list of tasks. Lists are linked by position plus 1. */
struct listing {
    uint32_t task, next;
};

/* A job with tasks still to start. */
struct admitted {
    uint32_t job;
    uint32_t
        *lists; /* by machine, of the tasks that were local there; last, those that were cold */
    struct listing *listings;
    bool *is_started;
    uint32_t first_unstarted;
    double patient_until;
};

struct tasks {
    struct job_state *jobs;
    uint32_t submitted, admitted_so_far, ended;
    struct admitted admitted[ADMITTED_MAX]; /* unused ones keep their empty `lists` */
    unsigned admitted_count;
    unsigned *busy_slots;
    node_id *beat_order;
    double beat_gap;
    uint64_t next_beat;

    uint64_t timed_jobs, nas_jobs, nas_bytes;
    double time_sum, log_time_sum;
};

void tasks_start(struct world *world)
{
    unsigned machines = world->cluster.node_count;
    struct tasks *tasks = world->tasks = alloc_zeroed(1, sizeof *tasks);
    tasks->jobs = alloc_zeroed(world->trace->job_count, sizeof *tasks->jobs);
    tasks->busy_slots = alloc_zeroed(machines, sizeof *tasks->busy_slots);
    tasks->beat_order = alloc_zeroed(machines, sizeof *tasks->beat_order);
    tasks->beat_gap = (double)world->params->heartbeat_ms / 1000 / machines;
    for (unsigned i = 0; i < machines; i++) {
        unsigned other = seeded_below(&world->seed, i + 1);
        tasks->beat_order[i] = tasks->beat_order[other];
        tasks->beat_order[other] = (node_id)i;
    }
}

static double share_of(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}

void tasks_stop(struct world *world)
{
    struct tasks *tasks = world->tasks;
    struct sim_result *result = world->result;
    result->nas_job_share = share_of(tasks->nas_jobs, world->trace->job_count);
    result->nas_byte_share = share_of(tasks->nas_bytes, world->trace->read_bytes);
    result->local_task_share = 1 - share_of(result->remote_task_count, result->task_count);
    if (tasks->timed_jobs > 0) {
        result->job_time_s = exp(tasks->log_time_sum / (double)tasks->timed_jobs);
        result->mean_job_time_s = tasks->time_sum / (double)tasks->timed_jobs;
    }
    for (unsigned i = 0; i < ADMITTED_MAX; i++)
        free(tasks->admitted[i].lists);
    free(tasks->beat_order);
    free(tasks->busy_slots);
    free(tasks->jobs);
    free(tasks);
}

static struct block_ref task_block(const struct world *world, uint32_t job, uint32_t task)
{
    return (struct block_ref){world->trace->jobs[job].file,
                              world->tasks->jobs[job].first_block + task};
}

static void start_read(struct world *world, uint32_t id, uint32_t task, node_id from, node_id to)
{
    const struct trace_job *job = &world->trace->jobs[id];
    struct job_state *state = &world->tasks->jobs[id];
    struct block_ref ref = task_block(world, id, task);
    uint64_t start = (uint64_t)ref.index * world->params->volume.block_size;
    uint64_t size_bytes = MIN(start + block_bytes(world, ref), job->offset + job->size_bytes) -
                          MAX(start, job->offset);
    state->started++;
    state->running++;
    world->result->task_count++;
    world->result->remote_task_count += from != to;
    if (from == AT_NAS) {
        world->tasks->nas_jobs += !state->has_read_nas;
        world->tasks->nas_bytes += size_bytes;
        state->has_read_nas = true;
    } else {
        world->result->machines[from].read_bytes += size_bytes;
    }
    transfer_start(world, (struct transfer){TRANSFER_READ, ref, from, to, size_bytes, .job = id});
}

static void read_on_one_host(struct world *world, uint32_t job)
{
    const struct job_state *state = &world->tasks->jobs[job];
    while (state->started < state->task_count && state->running < world->params->slots) {
        node_id disk = least_busy_holder(world, task_block(world, job, state->started));
        start_read(world, job, state->started, disk, disk == AT_NAS ? 0 : disk);
    }
}

static void renew_patience(const struct world *world, struct admitted *admitted)
{
    bool waits = world->params->scheduler == SCHEDULER_FAIR;
    admitted->patient_until =
        world->now + (waits ? (double)world->params->locality_delay_ms / 1000 : 0);
}

static void admit(struct world *world, uint32_t job)
{
    struct tasks *tasks = world->tasks;
    unsigned machines = world->cluster.node_count;
    uint32_t task_count = tasks->jobs[job].task_count;
    size_t listing_count = 0;
    for (uint32_t task = 0; task < task_count; task++)
        listing_count += MAX(block_holder_count(world, task_block(world, job, task)), 1U);

    struct admitted *admitted = &tasks->admitted[tasks->admitted_count++];
    *admitted = (struct admitted){
        .job = job,
        .lists = admitted->lists ?: alloc_zeroed(machines + 1, sizeof *admitted->lists),
        .listings = alloc_zeroed(listing_count, sizeof *admitted->listings),
        .is_started = alloc_zeroed(task_count, sizeof *admitted->is_started),
    };
    renew_patience(world, admitted);
    uint32_t used = 0;
    for (uint32_t task = task_count; task-- > 0;) {
        struct block_ref ref = task_block(world, job, task);
        unsigned count = block_holder_count(world, ref);
        for (unsigned i = 0; i < MAX(count, 1U); i++) {
            uint32_t *list = &admitted->lists[count ? block_holders(world, ref)[i] : machines];
            admitted->listings[used] = (struct listing){task, *list};
            *list = ++used;
        }
    }
}

static void admit_waiting(struct world *world)
{
    struct tasks *tasks = world->tasks;
    while (tasks->admitted_count < ADMITTED_MAX && tasks->admitted_so_far < tasks->submitted) {
        uint32_t job = tasks->admitted_so_far++;
        if (tasks->jobs[job].task_count > 0)
            admit(world, job);
    }
}

static void dismiss(struct world *world, struct admitted *admitted)
{
    struct tasks *tasks = world->tasks;
    struct admitted done = *admitted, *last = &tasks->admitted[--tasks->admitted_count];
    for (unsigned i = 0; i <= world->cluster.node_count; i++)
        done.lists[i] = 0;
    free(done.listings);
    free(done.is_started);
    *admitted = *last;
    *last = (struct admitted){.lists = done.lists};
    admit_waiting(world);
}

void tasks_submit_next_job(struct world *world)
{
    struct tasks *tasks = world->tasks;
    uint32_t id = tasks->submitted++;
    const struct trace_job *job = &world->trace->jobs[id];
    struct sim_file *file = &world->files[job->file];
    if (world->trace->files[job->file].size_bytes == 0) {
        tasks->ended++;
        return;
    }
    rounds_note_read(world, job->file);
    file->readers++;
    file->peak_readers = MAX(file->peak_readers, file->readers);

    /* A job that reads nothing still opens a block. */
    uint64_t block_size = world->params->volume.block_size;
    uint64_t first = MIN(job->offset / block_size, file->block_count - 1);
    uint64_t end = MAX(div_up(job->offset + job->size_bytes, block_size), first + 1);
    tasks->jobs[id] =
        (struct job_state){.first_block = (uint32_t)first, .task_count = (uint32_t)(end - first)};
    if (world->params->scheduler == SCHEDULER_ONE_HOST) {
        read_on_one_host(world, id);
        return;
    }
    if (tasks->admitted_count == 0)
        tasks->next_beat = MAX(tasks->next_beat, (uint64_t)ceil(world->now / tasks->beat_gap));
    admit_waiting(world);
}

/* Whether the list has a task that has not started. If so, that is its first. */
static bool has_task(struct admitted *admitted, unsigned list)
{
    uint32_t *head = &admitted->lists[list];
    while (*head && admitted->is_started[admitted->listings[*head - 1].task])
        *head = admitted->listings[*head - 1].next;
    return *head != 0;
}

static bool comes_before(const struct world *world, uint32_t job, uint32_t other)
{
    const struct job_state *jobs = world->tasks->jobs;
    if (world->params->scheduler == SCHEDULER_FAIR && jobs[job].running != jobs[other].running)
        return jobs[job].running < jobs[other].running;
    return job < other;
}

static uint32_t choose_task(const struct world *world, struct admitted *admitted, node_id machine)
{
    unsigned cold_list = world->cluster.node_count;
    if (has_task(admitted, machine)) {
        renew_patience(world, admitted);
        return admitted->listings[admitted->lists[machine] - 1].task;
    }
    if (has_task(admitted, cold_list))
        return admitted->listings[admitted->lists[cold_list] - 1].task;
    while (admitted->is_started[admitted->first_unstarted])
        admitted->first_unstarted++;
    return admitted->first_unstarted;
}

/* As in HDFS: the reader's own replica, else one in its rack, else any. */
static node_id nearest_holder(struct world *world, struct block_ref ref, node_id reader)
{
    unsigned count = block_holder_count(world, ref);
    if (count == 0)
        return AT_NAS;
    if (block_is_on(world, ref, reader))
        return reader;
    const node_id *holders = block_holders(world, ref);
    unsigned start = seeded_below(&world->seed, count);
    for (unsigned i = 0; i < count; i++) {
        node_id holder = holders[(start + i) % count];
        if (world->cluster.nodes[holder].rack == world->cluster.nodes[reader].rack)
            return holder;
    }
    return holders[start];
}

static void offer_slot(struct world *world, node_id machine)
{
    struct tasks *tasks = world->tasks;
    if (tasks->busy_slots[machine] == world->params->slots)
        return;
    struct admitted *taker = NULL;
    for (unsigned i = 0; i < tasks->admitted_count; i++) {
        struct admitted *admitted = &tasks->admitted[i];
        if ((world->now >= admitted->patient_until || has_task(admitted, machine) ||
             has_task(admitted, world->cluster.node_count)) &&
            (!taker || comes_before(world, admitted->job, taker->job)))
            taker = admitted;
    }
    if (!taker)
        return;
    uint32_t job = taker->job, task = choose_task(world, taker, machine);
    taker->is_started[task] = true;
    tasks->busy_slots[machine]++;
    start_read(world, job, task, nearest_holder(world, task_block(world, job, task), machine),
               machine);
    if (tasks->jobs[job].started == tasks->jobs[job].task_count)
        dismiss(world, taker);
}

double tasks_next_heartbeat(const struct world *world)
{
    const struct tasks *tasks = world->tasks;
    return tasks->admitted_count ? (double)tasks->next_beat * tasks->beat_gap : HUGE_VAL;
}

void tasks_heartbeat(struct world *world)
{
    struct tasks *tasks = world->tasks;
    offer_slot(world, tasks->beat_order[tasks->next_beat++ % world->cluster.node_count]);
}

/* Late in a long trace, a very short time is lost in rounding. */
static double time_since(const struct world *world, double start)
{
    return MAX(world->now - start, 1e-9);
}

void tasks_read_ended(struct world *world, const struct transfer *read)
{
    struct tasks *tasks = world->tasks;
    struct job_state *state = &tasks->jobs[read->job];
    world->result->read_time_s[read->job] += time_since(world, read->started);
    if (--state->running == 0 && state->started == state->task_count) {
        double time = time_since(world, (double)world->trace->jobs[read->job].time_ms / 1000);
        tasks->time_sum += time;
        tasks->log_time_sum += log(time);
        tasks->timed_jobs++;
        tasks->ended++;
        world->files[read->block.file].readers--;
    }
    if (world->params->scheduler == SCHEDULER_ONE_HOST) {
        read_on_one_host(world, read->job);
    } else {
        tasks->busy_slots[read->to]--;
        offer_slot(world, read->to);
    }
}

bool tasks_are_done(const struct world *world)
{
    return world->tasks->ended == world->trace->job_count;
}
