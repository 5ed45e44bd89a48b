#include "tier/sim/trace.h"

#include "base/alloc.h"
#include "tests/base/expect.h"

#include <math.h>

static struct trace_zipf zipf;
static struct trace trace;
static struct error error;

static void set_up(void)
{
    zipf = trace_zipf_defaults();
}

static void tear_down(void)
{
    trace_free(&trace);
}

TestSuite(trace_zipf, .init = set_up, .fini = tear_down);

static void set(const char *key, const char *value)
{
    cr_assert_eq(trace_zipf_set(&zipf, key, value, &error), 0, "%s", error.text);
}

static void generate(void)
{
    trace_free(&trace);
    cr_assert_eq(trace_generate(&zipf, &trace, &error), 0, "%s", error.text);
}

Test(trace_zipf, jobs_are_in_order_and_files_are_numbered_by_first_read)
{
    generate();
    uint32_t seen = 0;
    for (size_t i = 0; i < trace.job_count; i++) {
        const struct trace_job *job = &trace.jobs[i];
        cr_assert(i == 0 || job[-1].time_ms <= job->time_ms);
        cr_assert(job->file <= seen && job->time_ms < zipf.duration_ms);
        seen += job->file == seen;
    }
    cr_expect(trace.job_count == zipf.job_count && seen == trace.file_count);
}

Test(trace_zipf, the_top_file_gets_the_share_that_the_skew_gives_it)
{
    set("files", "4");
    static const char *const skews[] = {"0", "1", "2"};
    static const double shares[] = {1 / 4.0, 12 / 25.0, 144 / 205.0};
    for (size_t i = 0; i < ARRAY_COUNT(skews); i++) {
        set("skew", skews[i]);
        generate();
        double reads[4] = {0}, most = 0;
        for (size_t job = 0; job < trace.job_count; job++)
            most = fmax(most, ++reads[trace.jobs[job].file]);
        cr_expect_float_eq(most / (double)trace.job_count, shares[i], 0.02);
    }
}

Test(trace_zipf, sizes_have_the_median_and_the_spread_asked_for)
{
    set("size", "64M");
    set("spread", "2");
    generate();
    double sum = 0, squares = 0, count = (double)trace.file_count;
    for (size_t i = 0; i < trace.file_count; i++) {
        double logarithm = log((double)trace.files[i].size_bytes / (64 << 20));
        sum += logarithm;
        squares += logarithm * logarithm;
    }
    cr_expect_float_eq(sum / count, 0, 0.15);
    cr_expect_float_eq(sqrt(squares / count), 2, 0.15);
}

Test(trace_zipf, the_seed_decides_the_workload)
{
    generate();
    uint64_t read_bytes = trace.read_bytes;
    generate();
    cr_expect_eq(trace.read_bytes, read_bytes);
    set("seed", "2");
    generate();
    cr_expect_neq(trace.read_bytes, read_bytes);
}

Test(trace_zipf, a_value_past_its_limit_is_refused)
{
    static const char *const cases[][2] = {{"jobs", "0"},  {"files", "10000001"},
                                           {"skew", "-1"}, {"duration", "367d"},
                                           {"size", "2P"}, {"spread", "11"}};
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++)
        expect_refusal(trace_zipf_set(&zipf, cases[i][0], cases[i][1], &error), &error,
                       "cannot be");
    expect_refusal(trace_zipf_set(&zipf, "skwe", "1", &error), &error, "did you mean 'skew'?");
}
