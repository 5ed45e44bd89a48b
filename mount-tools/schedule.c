/* tierfs schedule */
#include "mount-tools/rules.h"

#include "base/clock.h"
#include "base/numbers.h"
#include "base/units.h"
#include "tier/schedules.h"
#include "tier/when.h"

#include <errno.h>

static int parse_seconds(const char *option, const char *text, uint32_t *seconds,
                         struct error *error)
{
    uint64_t time_ms;
    if (units_parse_duration(text, &time_ms) < 0)
        return error_set(error, -EINVAL, "%s takes a duration such as 30m or 2h, not '%s'", option,
                         text);
    *seconds = (uint32_t)MIN(div_up(time_ms, 1000), UINT32_MAX);
    return 0;
}

static int parse_option(int option, struct job *job, struct error *error)
{
    time_t at = 0;
    int rc = 0;
    if (option == 'a') {
        rc = when_parse(optarg, clock_wall().tv_sec, &at, error);
        job->at = (uint64_t)at;
    } else if (option == 'c') {
        if (snprintf(job->cron, sizeof job->cron, "%s", optarg) > (int)CRON_BYTES_MAX)
            rc = error_set(error, -EINVAL, "a cron expression may have %u characters",
                           CRON_BYTES_MAX);
    } else if (option == 'l') {
        rc = parse_seconds("--lead", optarg, &job->lead_s, error);
    } else if (option == 'f') {
        rc = parse_seconds("--for", optarg, &job->hold_s, error);
    }
    return rc;
}

static int run_schedule(const struct command *command, int argc, char **argv)
{
    static const struct option options[] = {{"at", required_argument, NULL, 'a'},
                                            {"cron", required_argument, NULL, 'c'},
                                            {"lead", required_argument, NULL, 'l'},
                                            {"for", required_argument, NULL, 'f'},
                                            {"clear", no_argument, NULL, 'x'},
                                            {"json", no_argument, NULL, 'j'},
                                            HELP_OPTION,
                                            {0}};
    struct job job = {.lead_s = JOB_LEAD_DEFAULT_S, .hold_s = JOB_HOLD_DEFAULT_S};
    struct error error;
    unsigned actions = 0;
    bool as_json = false, clears = false;
    for (int option; (option = command_option(command, argc, argv, ":h", options)) != -1;) {
        as_json |= option == 'j';
        clears |= option == 'x';
        actions += option == 'a' || option == 'c' || option == 'x';
        if (parse_option(option, &job, &error) < 0)
            return command_misuse(command, "%s", error.text);
    }
    command_need_operands(command, argc, 1, 1);
    if (actions != 1)
        return command_misuse(command, "give one of --at, --cron and --clear");
    if (!clears && job_check(&job, clock_wall().tv_sec, &error) < 0)
        return command_misuse(command, "%s", error.text);
    json_t *request =
        json_pack("{s:s, s:I, s:s, s:I, s:I}", "command", clears ? "unschedule" : "schedule", "at",
                  (json_int_t)job.at, "cron", job.cron, "lead_seconds", (json_int_t)job.lead_s,
                  "hold_seconds", (json_int_t)job.hold_s);
    return rules_ask(argv[optind], request, as_json, rules_print_change);
}

const struct command schedule_command = {
    "schedule",
    "PATH --at TIME | --cron EXPR | --clear [--lead DURATION] [--for DURATION] [--json]",
    "Has files hot before a known job reads them",
    "Adds a job to the path's schedule, which reaches all under it unless a nearer one does.\n"
    "If the data is needed already, brings it now, and waits. `tierfs rules` lists schedules.\n\n"
    "  --at TIME        once: 02:30, +90m, '2027-01-31 02:30', 2027-01-31T02:30:00Z or @SECONDS\n"
    "  --cron EXPR      again and again: the five fields of crontab, in the daemon's time zone\n"
    "  --lead DURATION  how long before the job promotion begins (15m)\n"
    "  --for DURATION   how long after its start the data stays hot (1h)\n"
    "  --clear          removes all the path's jobs\n\n"
    "Example:\n"
    "  tierfs schedule /mnt/data/sales --cron '30 2 * * mon-fri' --lead 1h\n",
    run_schedule,
};
