/* One table, as people, Windows and spreadsheets save it. */
#include "tests/tier/sim/input/reading.h"

#include <iconv.h>
#include <zlib.h>
#include <zstd.h>

#define HEADER "time,path,bytes\n"
#define ROWS                                                                                       \
    "2024-03-01 10:00:05,/caf\xc3\xa9,1048576\n2024-03-14 23:30:00,\"/x, \"\"y\"\"\",2500\n"
#define EXPECTED "5000:0:0+1048576 1171800000:1:0+2500 / 1048576 2500"

static void expect_dates(const char *first, const char *second)
{
    char *text = alloc_printf("time;path;bytes\n%s;a;1048576\n%s;b;2500\n", first, second);
    expect_trace(text, EXPECTED);
    free(text);
}

Test(trace_spellings, line_ends_marks_separators_and_extra_rows_change_nothing)
{
    static const char *const texts[] = {
        HEADER ROWS,
        "\xef\xbb\xbftime,path,bytes\r\n1709287205,a,1048576\r\n1710459000,b,2500",
        "time,path,bytes\r1709287205,a,1048576\r1710459000,b,2500\r\r\x1a",
        "sep=;\nFile reads by time\nExported;2024-04-01\n;;\n TIME ; Path ; Bytes ;\n"
        "1709287205 ; a ; 1.048.576 ;\n   \n1710459000;b;2.500\n;;\n;;\n",
        "```csv\n\"bytes\"\t\"note\"\t\"path\"\t\"time\"\n\"1,048,576\"\t\"a\nb\"\ta\t1709287205\n"
        "2\xc2\xa0"
        "500\t\tb\t1.710459E+09\n```\n",
        HEADER "1709287205,caf\xe9,1048576.0\n\xef\xbb\xbf" HEADER "1710459000000,b,2500\n",
    };
    for (size_t i = 0; i < ARRAY_COUNT(texts); i++)
        expect_trace(texts[i], EXPECTED);
}

Test(trace_spellings, dates_may_be_spelt_in_many_ways)
{
    expect_dates("2024-03-01T10:00:05Z", "2024-03-15T01:30:00.000+02:00");
    expect_dates("2024/03/01 10:00:05", "2024-03-14 18:00 -0530");
    expect_dates("01/03/2024 10:00:05", "14/03/2024 23:30");
    expect_dates("3/1/2024 10:00:05 AM", "3/14/2024 11:30 PM");
    expect_dates("01.03.2024 10:00:05,000", "14.03.2024 23:30:00");
    expect_dates("1 Mar 2024 10:00:05", "March 14th, 2024 at 11:30pm");
    expect_dates("Fri Mar  1 10:00:05 UTC 2024", "[14/Mar/2024:23:30:00 +0000]");
    expect_dates("1-Mar-24 10:00:05", "Thu, 14 Mar 2024 23:30:00 GMT");
}

Test(trace_spellings, dates_that_could_mean_two_things_need_an_option_if_it_matters)
{
    const char *text = HEADER "1/2/2024 0:00,a,1\n1/3/2024 0:00,a,1\n";
    expect_refused(text, "t:2: no date shows in which order");
    expect_text(spell((struct sample){text, .date_order = "mdy"}), "0:0:0+1 86400000:0:0+1 / 1");
    expect_text(spell((struct sample){text, .date_order = "dmy"}), "0:0:0+1 2505600000:0:0+1 / 1");
    expect_trace(HEADER "1/2/2024 0:00,a,1\n1/2/2024 0:01,a,1\n", "0:0:0+1 60000:0:0+1 / 1");
    expect_refused(HEADER "13/2/2024,a,1\n2/13/2024,a,1\n", "t:3: the date does not have");
    expect_refused(HEADER "2024-03-01 10:00 CET,a,1\n", "t:2: the time is");
}

Test(trace_spellings, a_spreadsheets_days_are_not_taken_for_seconds)
{
    expect_refused(HEADER "45352.25,a,1\n45352.5,a,1\n", "time_s or time_days");
    expect_trace("time_days,path,bytes\n45352.25,a,1\n45352.5,a,1\n", "0:0:0+1 21600000:0:0+1 / 1");
}

Test(trace_spellings, a_mark_has_one_role_in_a_file)
{
    expect_trace("time;path;bytes\n1,500;a;1.024\n3.000;a;2.000\n",
                 "1500:0:0+1024 3000000:0:0+2000 / 2000");
    expect_refused("time;path;bytes\n1.500;a;5\n2;a;1.048.576\n", "t:3: in '1.048.576' the '.'");
}

static char *repeated(const char *start, const char *piece, size_t count)
{
    char *text = alloc_bytes(strlen(start) + count * strlen(piece) + 1), *end = stpcpy(text, start);
    while (count-- > 0)
        end = stpcpy(end, piece);
    return text;
}

/* The sample's bytes are allocated. */
static struct sample encoded(const char *text, const char *encoding)
{
    size_t left = strlen(text), room = 2 * left + 2;
    char *bytes = alloc_bytes(room), *in = (char *)text, *out = bytes;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    cr_assert_eq(iconv(converter, &in, &left, &out, &room), 0);
    iconv_close(converter);
    return (struct sample){bytes, .size = (size_t)(out - bytes)};
}

Test(trace_spellings, utf16_reads_the_same_wherever_its_characters_fall)
{
    static const char *const encodings[] = {"UTF-16", "UTF-16LE", "UTF-16BE"};
    /* Rows of an odd length put pairs of surrogates, and CRLF, across the reader's chunks. */
    char *text = repeated(HEADER, "1,\xf0\x9f\x98\x80,12\r\n", 20000);
    char *expected = spell((struct sample){.bytes = text});
    cr_assert(strstr(expected, "1000:0:0+12 / 12"));
    for (size_t i = 0; i < ARRAY_COUNT(encodings); i++) {
        struct sample sample = encoded(text, encodings[i]);
        expect_text(spell(sample), expected);
        sample.size--;
        expect_words(spell(sample), "not valid UTF-16");
        free((char *)sample.bytes);
    }
    free(expected);
    free(text);
}

static size_t gzip(char *out, size_t room, const char *text)
{
    z_stream stream = {(Bytef *)text, (uInt)strlen(text), .next_out = (Bytef *)out,
                       .avail_out = (uInt)room};
    cr_assert_eq(deflateInit2(&stream, 6, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY), Z_OK);
    cr_assert_eq(deflate(&stream, Z_FINISH), Z_STREAM_END);
    deflateEnd(&stream);
    return stream.total_out;
}

static size_t zstd(char *out, size_t room, const char *text)
{
    ZSTD_CCtx *context = ZSTD_createCCtx();
    ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
    size_t size = ZSTD_compress2(context, out, room, text, strlen(text));
    ZSTD_freeCCtx(context);
    cr_assert(!ZSTD_isError(size));
    return size;
}

static size_t (*const packers[])(char *, size_t, const char *) = {gzip, zstd};

Test(trace_spellings, packed_files_read_the_same_unless_they_are_cut_or_damaged)
{
    for (size_t i = 0; i < ARRAY_COUNT(packers); i++) {
        char packed[1024];
        size_t size = packers[i](packed, sizeof packed, HEADER);
        size += packers[i](packed + size, sizeof packed - size, ROWS);
        expect_text(spell((struct sample){packed, .size = size}), EXPECTED);
        expect_words(spell((struct sample){packed, .size = size - 1}), "cut short");
        packed[size - 2] ^= 1;
        expect_words(spell((struct sample){packed, .size = size}), "copy the file again");
    }
}

/* A stream that starts with one piece, and then repeats another for ever. */
struct endless {
    struct sample start, piece;
    size_t given;
};

static ssize_t read_endless(void *cookie, char *buffer, size_t size)
{
    struct endless *endless = cookie;
    for (size_t i = 0; i < size; i++, endless->given++) {
        size_t at = endless->given;
        buffer[i] =
            *(at < endless->start.size
                  ? &endless->start.bytes[at]
                  : &endless->piece.bytes[(at - endless->start.size) % endless->piece.size]);
    }
    return (ssize_t)size;
}

static void expect_cut_off(struct endless endless, size_t within_bytes, const char *words)
{
    FILE *stream = fopencookie(&endless, "r", (cookie_io_functions_t){.read = read_endless});
    expect_words(spell_stream(stream, NULL, NULL), words);
    cr_expect_lt(endless.given, within_bytes);
    fclose(stream);
}

Test(trace_limits, endless_input_is_refused_after_a_little_of_it)
{
    const struct sample header = {HEADER, .size = strlen(HEADER)}, none = {0};
    expect_cut_off((struct endless){header, {"x", .size = 1}, 0}, 1 << 17,
                   "t:2: the line is longer");
    expect_cut_off((struct endless){header, {"\n", .size = 1}, 0}, 1 << 22, "are blank");
    expect_cut_off((struct endless){none, {"", .size = 1}, 0}, 1 << 17,
                   "t:1: the line holds a NUL");
    expect_cut_off((struct endless){none, {"y\n", .size = 2}, 0}, 1 << 17,
                   "t:1: 'y' does not start");
}

Test(trace_limits, a_bomb_is_refused_after_a_little_of_it)
{
    char *row = repeated("1,a,1", " ", 60000), *line = alloc_printf("%s\n", row);
    char *rows = repeated("", line, 16);
    for (size_t i = 0; i < ARRAY_COUNT(packers); i++) {
        char start[256], piece[8192];
        struct endless bomb = {{start, .size = packers[i](start, sizeof start, HEADER)},
                               {piece, .size = packers[i](piece, sizeof piece, rows)},
                               0};
        expect_cut_off(bomb, 1 << 17, "unpacks to more than 200 times");
    }
    free(rows);
    free(line);
    free(row);
}

Test(trace_limits, totals_that_would_overflow_are_refused)
{
    char *text = repeated(HEADER, "1,a,1P\n", 1025);
    expect_refused(text, "t: the jobs read more than 1.0 EiB");
    free(text);
    expect_refused("time,path,bytes,offset\n1,a,1P,1\n", "t:2: the read ends past 1.0 PiB");
}
