#include "tests/tier/sim/input/reading.h"

#define AUDIT(time, allowed, command, path)                                                        \
    time " INFO FSNamesystem.audit: allowed=" allowed "\tugi=ann (auth:SIMPLE)\tip=/10.0.0.7\t"    \
         "cmd=" command "\tsrc=" path "\tdst=null\tperm=null\tproto=rpc\n"

static const char audit_log[] = AUDIT("2024-03-01 10:00:05,250", "true", "open", "/a b/x src=y")
    AUDIT("2024-03-01 10:00:06,000", "false", "open", "/secret")
        AUDIT("2024-03-01 10:00:07,000", "true", "rename (options=[TO_TRASH])", "/c")
            AUDIT("2024-03-01 10:00:08,000", "true", "getfileinfo", "/cmd=open")
                AUDIT("2024-03-01 11:00:00,000", "true", "open", "/c");

Test(trace_formats, a_swim_file_is_as_large_as_its_largest_input)
{
    expect_trace("job0\t1\t1\t50\t0\t7\tp1\t\t\njob1\t2\t1\t0\t0\t7\tp2\t\t\n"
                 "job2\t2\t0\t90\t3\t7\tp1\t\t\n",
                 "1000:0:0+50 2000:1:0+0 2000:0:0+90 / 90 0");
}

Test(trace_formats, a_swim_job_without_a_path_has_a_file_of_its_own)
{
    expect_trace("job0\t49\t49\t50\t0\t7\njob1\t101\t52\t50\t0\t7\n",
                 "49000:0:0+50 101000:1:0+50 / 50 50");
}

Test(trace_formats, swim_may_have_a_title_a_header_and_other_separators)
{
    static const char *const texts[] = {
        "Monday's jobs\n\njob,submit,gap,in,shuffle,out\njob0,9,9,\"2,500\",0,7,p\n",
        "job0;9;9;2500;0;7;p", "  job0   9 9  2500 0 7 p \n", "0\t9\t9\t2.5E+03\t0\t7\tp\n"};
    for (size_t i = 0; i < ARRAY_COUNT(texts); i++)
        expect_trace(texts[i], "9000:0:0+2500 / 2500");
}

Test(trace_formats, a_row_of_sums_is_never_taken_for_a_job)
{
    expect_trace("job0,9,9,5,0,7\nTotal,9,9,5,0,7\n", "9000:0:0+5 / 5");
    expect_trace("time,path,bytes\n9,a,5\nTotal,,5\n", "9000:0:0+5 / 5");
    expect_refused("path,time,bytes\na,9,5\nTotal,9,5\n", "t:3: 'Total' could be a file");
}

Test(trace_formats, a_damaged_first_job_is_not_taken_for_a_title)
{
    expect_refused("job0\t1\t1\njob1\t2\t1\t5\t0\t7\n", "t:1: the line has 3 of");
    expect_refused("job0\t1\t1\t-5\t0\t7\njob1\t2\t1\t5\t0\t7\n", "t:1: the input size is '-5'");
    expect_refused("job0\t1\t1\t5\t0\t7\n\njob1\t2\t5\t0\t7\tp\n", "t:3: the output size is 'p'");
}

Test(trace_formats, an_audit_log_counts_the_opens_that_were_allowed)
{
    expect_trace(audit_log, "5250:0:0+134217728 3600000:1:0+134217728 / 134217728 134217728");
    expect_trace(
        "24/03/01 10:00:05 INFO audit: ugi=ann   ip=/10.0.0.7   cmd=open   src=/a b   dst=null\n"
        "24/03/01 10:00:06 INFO audit: ugi=ann ip=/10.0.0.7 cmd=open src=/a b dst=null\n",
        "5000:0:0+134217728 6000:0:0+134217728 / 134217728");
}

Test(trace_formats, a_broken_audit_line_is_named)
{
    expect_refused(
        AUDIT("2024-03-01 10:00:05,250", "true", "open", "/a") "2024-03-01 10:00:06,000 IN",
        "t:2: the line has no cmd=");
    expect_refused(AUDIT("2024-02-30 10:00:05,250", "true", "open", "/a"),
                   "t:1: the line does not");
    expect_refused(AUDIT("2024-03-01 10:00:05,250", "true", "mkdirs", "/a"), "holds no reads");
}

Test(trace_formats, each_kind_of_listing_gives_the_sizes)
{
    static const char *const listings[] = {
        "Found 3 items\ndrwxr-xr-x   - ann staff          0 2024-03-01 09:00 /a b\n"
        "-rw-r--r--   3 ann staff       1536 2024-03-01 09:00 /a b/x src=y\n"
        "-rw-r--r--+  3 ann staff          7 2024-03-01 09:00 hdfs://nn:8020/c\n",
        "-rw-r--r--   3 ann staff      1.5 K 2024-03-01 09:00 /a b/x src=y\r\n"
        "-rw-r--r--   3 ann staff          7 2024-03-01 09:00 /c\r\n",
        "1536  4608  /a b/x src=y\n7  21  /c  \n9  27  /unread\n",
        "1.5 K  4.5 K  /a b/x src=y\n7\t/c\n",
        "Path\tReplication\tFileSize\n/a b/x src=y\t3\t1536\n/c\t3\t7\n",
        "Sizes\nbytes;file\n1.536;/a b/x src=y\n7;/c\n",
    };
    for (size_t i = 0; i < ARRAY_COUNT(listings); i++)
        expect_text(spell((struct sample){audit_log, .listing = listings[i]}),
                    "5250:0:0+1536 3600000:1:0+7 / 1536 7");
}

Test(trace_formats, a_listing_that_does_not_fit_is_refused)
{
    expect_words(spell((struct sample){audit_log, .listing = "5 /other\n"}), "l: it lists none");
    expect_words(spell((struct sample){audit_log, .listing = "5 /c\nfive /c\n"}), "l:2: ");
    expect_words(spell((struct sample){audit_log, .listing = "5 /c\ndamaged\n"}), "l:2: ");
    expect_words(spell((struct sample){audit_log, .listing = "hello\n"}),
                 "l: this is not a listing");
}

Test(trace_formats, a_table_is_sorted_and_its_files_numbered_by_first_read)
{
    expect_trace("time,path,bytes,offset,size\n7205,b,1,9,\n7201.5,a,5,,100\n7205,a,2,0,100\n",
                 "1500:0:0+5 5000:1:9+1 5000:0:0+2 / 100 10");
}

Test(trace_formats, a_table_may_name_its_columns_and_units_in_many_ways)
{
    static const char *const texts[] = {
        "Timestamp (ms),File Name,Size (KiB)\n90000,a,1.5\n",
        "submit_time_seconds|input_path|input_bytes\n90|a|1536\n",
        "size,file,time_min\n1.5K,a,1.5\n",
        "date,time,op,key,length\n2024-03-01,10:01:30,READ,a,1536\n2024-03-01,10:02,write,b,1\n",
        "time,path,bytes\n1709287290000000,a,1536\n",
        "time,path,bytes\n1m30s,a,1536\n",
    };
    for (size_t i = 0; i < ARRAY_COUNT(texts); i++)
        expect_trace(texts[i], "90000:0:0+1536 / 1536");
}

Test(trace_formats, the_inode_follows_a_file_through_a_rename)
{
    expect_trace("time,inode,path,bytes\n1,7,/old,5\n2,7,/new,5\n3,8,/old,1\n",
                 "1000:0:0+5 2000:0:0+5 3000:1:0+1 / 5 1");
}

Test(trace_formats, a_bad_row_is_named_by_its_line)
{
    static const char *const cases[][2] = {
        {"2,a,NaN", "byte count is 'NaN'"},  {"2,a,", "byte count is missing"},
        {"2,a,1.5", "whole number"},         {"2,a,2.000", "could be 2 or 2000"},
        {"2,,5", "file is missing"},         {"soon,a,5", "time is 'soon'"},
        {"-2,a,5", "time is '-2'"},          {"2,a,1,234", "has 4 values"},
        {"2,\"a,5", "quote is not closed"},  {"2,a,\x1b[2J", "'\\x1b[2J'"},
        {"2,a,1e30", "above the limit"},     {"2,a,2P", "above the limit"},
        {"1e300,a,5", "thousands of years"}, {"40000000,a,5", "spans more than 366d"},
    };
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++) {
        char *text =
            alloc_printf("time,path,bytes\r\n1,\"two\r\nlines\",5\r\n\r\n%s\r\n", cases[i][0]);
        expect_refused(text, "t:5: ");
        expect_refused(text, cases[i][1]);
        free(text);
    }
}

Test(trace_formats, what_is_no_trace_says_what_one_is)
{
    expect_refused("\n1,a,5\n2,b,5\n", "t:2: '1,a,5' does not start a SWIM trace");
    expect_refused("\n\n", "t: it is empty");
    expect_refused("time,path,bytes\n", "t: it holds no reads");
    expect_refused("PK\3\4workbook", "save it as CSV");
}
