/* Plays one round of the model test: compares the trees, plays the steps, compares them again.
 * The trees may hold what earlier rounds left. Prints how many steps succeeded. */
#include "tests/tools/model/model.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define THREADS_MAX 26
#define HISTORY_STEPS 40U
#define EXCERPT_BYTES 80U

struct player {
    pthread_t thread;
    struct dice dice;
    struct side sides[2];
    struct step history[HISTORY_STEPS];
    unsigned played, succeeded;
};

static atomic_bool has_failed;

static void print_side(const struct side *side, ssize_t result, size_t from)
{
    fprintf(stderr,
            "  %s: %zd (%s), %zu bytes; from byte %zu: ", side->is_mount ? "mount" : "plain",
            result, strerror(result < 0 ? (int)-result : 0), side->report_bytes, from);
    for (size_t at = from; at < side->report_bytes && at < from + EXCERPT_BYTES; at++)
        fprintf(stderr, isprint(side->report[at]) ? "%c" : "\\%o", side->report[at]);
    fputc('\n', stderr);
}

static void print_difference(const struct player *player, const ssize_t results[2])
{
    const struct side *sides = player->sides;
    unsigned first = player->played > HISTORY_STEPS ? player->played - HISTORY_STEPS : 0;
    for (unsigned i = first; i < player->played; i++) {
        const struct step *step = &player->history[i % HISTORY_STEPS];
        fprintf(stderr, "%u: %s path=%s,%s slot=%u offset=%jd size=%zu choice=%u\n", i,
                step->operation->name, step->path, step->other_path, step->slot,
                (intmax_t)step->offset, step->size, step->choice);
    }
    size_t at = 0;
    while (at < sides[0].report_bytes && at < sides[1].report_bytes &&
           sides[0].report[at] == sides[1].report[at])
        at++;
    fprintf(stderr, "seed %" PRIu64 ", thread %c: the last step differs, at byte %zu\n",
            player->dice.plan->seed, sides[0].initial, at);
    for (int i = 0; i < 2; i++)
        print_side(&sides[i], results[i], at > EXCERPT_BYTES / 2 ? at - EXCERPT_BYTES / 2 : 0);
}

static void play(struct player *player, const struct step *step, bool must_succeed)
{
    struct side *sides = player->sides;
    ssize_t results[2];
    player->history[player->played++ % HISTORY_STEPS] = *step;
    for (int i = 0; i < 2; i++) {
        sides[i].report_bytes = 0;
        report_room(&sides[i], 0);
        results[i] = step->operation->play(&sides[i], step);
        results[i] = results[i] < 0 ? -errno : results[i];
    }
    player->succeeded += results[0] >= 0;
    bool is_right = results[0] == results[1] && (results[0] >= 0 || !must_succeed) &&
                    sides[0].report_bytes == sides[1].report_bytes &&
                    memcmp(sides[0].report, sides[1].report, sides[0].report_bytes) == 0;
    if (!is_right && !atomic_exchange(&has_failed, true))
        print_difference(player, results);
}

/* Closes the thread's files first, since that is where a write's error may show. */
static ssize_t play_survey(struct side *side, const struct step *step)
{
    (void)step;
    for (unsigned i = 0; i < SLOTS; i++) {
        if (side->slots[i] >= 0 && close(side->slots[i]) < 0)
            return -1;
        side->slots[i] = -1;
    }
    return report_directory(side, side->top, ".", true);
}

static void *run_player(void *context)
{
    static const struct operation survey = {.name = "survey of the tree", .play = play_survey};
    struct player *player = context;
    struct step step;
    play(player, &(struct step){.operation = &survey}, true);
    for (unsigned i = 0; i < player->dice.plan->steps && !has_failed; i++) {
        draw_step(&player->dice, &step);
        play(player, &step, false);
    }
    play(player, &(struct step){.operation = &survey}, true);
    return NULL;
}

static void open_side(struct side *side, const char *path, const struct plan *plan)
{
    memset(side->slots, -1, sizeof side->slots);
    side->top = open(path, O_RDONLY | O_DIRECTORY);
    if (side->top >= 0)
        side->shared = openat(side->top, SHARED_FILE, O_RDWR | O_CREAT, 0644);
    if (side->top < 0 || side->shared < 0 || ftruncate(side->shared, (off_t)plan->span_bytes) < 0) {
        perror(path);
        exit(1);
    }
}

int main(int argc, char **argv)
{
    static struct player players[THREADS_MAX];
    uint64_t numbers[5] = {0};
    for (int i = 0; argc == 8 && i < 5; i++)
        numbers[i] = strtoull(argv[3 + i], NULL, 10);
    struct plan plan = {numbers[0], (unsigned)numbers[1], (unsigned)numbers[2], numbers[3],
                        numbers[3] * numbers[4]};
    if (plan.threads < 1 || plan.threads > THREADS_MAX ||
        plan.span_bytes < plan.threads * STRIPE_BYTES) {
        fputs("usage: model MOUNT PLAIN SEED THREADS STEPS BLOCK_BYTES FILE_BLOCKS\n", stderr);
        return 2;
    }
    for (unsigned i = 0; i < plan.threads; i++) {
        dice_init(&players[i].dice, &plan, i);
        for (int k = 0; k < 2; k++) {
            players[i].sides[k] = (struct side){.is_mount = k == 0, .initial = initial_of(i)};
            open_side(&players[i].sides[k], argv[1 + k], &plan);
        }
    }
    for (unsigned i = 0; i < plan.threads; i++)
        if (pthread_create(&players[i].thread, NULL, run_player, &players[i]) != 0)
            abort();
    unsigned succeeded = 0;
    for (unsigned i = 0; i < plan.threads; i++) {
        pthread_join(players[i].thread, NULL);
        succeeded += players[i].succeeded;
        dice_free(&players[i].dice);
        for (int k = 0; k < 2; k++)
            free(players[i].sides[k].report);
    }
    printf("%u\n", succeeded);
    return has_failed;
}
