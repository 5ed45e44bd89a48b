#include "base/volfile.h"

#include "base/alloc.h"
#include "base/path.h"
#include "tests/base/expect.h"

#include <errno.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_NAME "v.ini"
#define HEAD "[volume]\nformat = 1\nid = 00112233445566778899aabbccddeeff\n" /* lines 1 to 3 */
#define STORE "[store 1]\ntier = das\npath = /a\n"

static char directory[] = "/tmp/tierfs-volfile-XXXXXX";
static struct volfile volume, loaded;
static struct error error;

static void set_up(void)
{
    cr_assert(mkdtemp(directory) && chdir(directory) == 0);
    volfile_init(&volume);
}

static void tear_down(void)
{
    volfile_free(&volume);
    volfile_free(&loaded);
    unlink(FILE_NAME);
    cr_expect_eq(rmdir(directory), 0, "a temporary file was left in %s", directory);
}

TestSuite(volfile, .init = set_up, .fini = tear_down);

static void add(enum store_tier tier, const char *spec)
{
    cr_assert_eq(volfile_add_store(&volume, tier, spec, &error), 0, "%s", error.text);
}

static int load_bytes(const char *bytes, size_t size)
{
    FILE *file = fopen(FILE_NAME, "w");
    cr_assert(file && fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
    volfile_free(&loaded);
    return volfile_load(&loaded, FILE_NAME, &error);
}

static void load(const char *text)
{
    cr_assert_eq(load_bytes(text, strlen(text)), 0, "%s", error.text);
}

static void expect_file_refused(const char *text, const char *words)
{
    expect_refusal(load_bytes(text, strlen(text)), &error, words);
}

static void save_and_load(void)
{
    cr_assert_eq(volfile_check(&volume, &error), 0, "%s", error.text);
    cr_assert_eq(volfile_create(&volume, FILE_NAME, &error), 0, "%s", error.text);
    cr_assert_eq(volfile_load(&loaded, FILE_NAME, &error), 0, "%s", error.text);
}

Test(volfile, reads_back_what_it_wrote)
{
    add(TIER_DAS, "/x/ssd");
    add(TIER_NAS, "/y/a,,b,name=filer,Weight=0.25,rack=/dc1/r2,capacity=1.5G");
    cr_assert_eq(settings_set(&volume.settings, "period", "90s", &error), 0);
    save_and_load();

    cr_expect_arr_eq(loaded.id, volume.id, VOLUME_ID_SIZE);
    cr_expect_eq(loaded.settings.period_ms, 90000);
    cr_assert_eq(loaded.store_count, 2);
    const struct store_spec *das = &loaded.stores[0], *nas = &loaded.stores[1];
    cr_expect(das->id == 1 && das->tier == TIER_DAS && das->weight == 1);
    cr_expect(!das->rack && das->capacity == 0);
    cr_expect(nas->id == 2 && nas->tier == TIER_NAS && nas->weight == 0.25);
    cr_expect_eq(nas->capacity, 3U << 29);
    cr_expect_str_eq(das->name, "ssd");
    cr_expect_str_eq(nas->name, "filer");
    cr_expect_str_eq(nas->path, "/y/a,b");
    cr_expect_str_eq(nas->rack, "/dc1/r2");
}

Test(volfile, keeps_every_byte_of_a_label)
{
    add(TIER_DAS, "/a,rack=r");
    free(volume.stores[0].rack);
    char *rack = volume.stores[0].rack = alloc_zeroed(8, 1);
    for (int byte = 1; byte <= 255; byte++) {
        snprintf(rack, 8, "%cx%c41%c", byte, byte, byte);
        char *text = volfile_text(&volume);
        load(text);
        free(text);
        cr_expect_str_eq(loaded.stores[0].rack, rack, "byte %d", byte);
    }
}

Test(volfile, keeps_the_longest_path_with_every_byte_escaped)
{
    char path[PATH_MAX + 1] = "/";
    memset(path + 1, 0xff, PATH_MAX - 1);
    cr_expect_eq(volfile_add_store(&volume, TIER_DAS, path, &error), -EINVAL);
    path[PATH_MAX - 1] = '\0';
    add(TIER_DAS, path);
    save_and_load();
    cr_expect_str_eq(loaded.stores[0].path, path);
}

Test(volfile, reads_the_same_however_it_is_typed)
{
    load(HEAD "period = 2m\n" STORE);
    char *expected = volfile_text(&loaded);
    load(
        "\xef\xbb\xbf; caf\xe9\r\n  [ Store1 ] # first\r\n\tTIER=DAS ;hot\r\n    Path : '/a' "
        "\r\n\r\n"
        "[VOLUME]\r\n Format = \"1\"\r\n  ID = 00112233445566778899AABBCCDDEEFF\r\n  PERIOD = 2 M");
    expect_text(volfile_text(&loaded), expected);
    free(expected);
}

Test(volfile, no_break_spaces_count_only_inside_a_value)
{
    load(HEAD STORE "\u00a0 rack\u00a0=\u00a0x\u00a0y\u00a0 \u00a0\n\u00a0\n");
    cr_expect_str_eq(loaded.stores[0].rack, "x\u00a0y");
}

Test(volfile, reads_the_same_in_utf16)
{
    const char plain[] = HEAD STORE;
    load(plain);
    char *expected = volfile_text(&loaded);
    for (size_t big_endian = 0; big_endian < 2; big_endian++) {
        char wide[2 * sizeof plain] = {0};
        wide[big_endian] = '\xff';
        wide[!big_endian] = '\xfe';
        for (size_t i = 0; plain[i]; i++)
            wide[2 + 2 * i + big_endian] = plain[i];
        for (size_t skip = 0; skip <= 2; skip += 2) { /* with the mark, then without */
            cr_assert_eq(load_bytes(wide + skip, sizeof wide - skip), 0, "%s", error.text);
            expect_text(volfile_text(&loaded), expected);
        }
    }
    free(expected);
}

Test(volfile, relative_paths_start_beside_the_file)
{
    load(HEAD "[store 1]\ntier = das\npath = ./disks/a#1 # a comment\n");
    volfile_free(&loaded);
    char *file = path_absolute(FILE_NAME), *expected = path_absolute("disks/a#1");
    cr_assert_eq(chdir("/"), 0);
    cr_assert_eq(volfile_load(&loaded, file, &error), 0, "%s", error.text);
    cr_assert_eq(chdir(directory), 0);
    expect_text(expected, loaded.stores[0].path);
    free(file);
}

Test(volfile, a_newer_format_is_the_first_complaint)
{
    expect_file_refused("[future]\n???\n[volume]\nnovelty = 1\nformat = 2\n",
                        "v.ini:5: the volume has format 2");
}

Test(volfile, errors_name_the_line_and_the_cause)
{
    const char *cases[][2] = {
        {"", "v.ini: there is no [volume] section"},
        {HEAD, "v.ini: the volume has no DAS store"},
        {"period = 1s\n" HEAD STORE, "v.ini:1: 'period' is outside any section"},
        {"[volume]\nformat = 1\n" STORE, "v.ini:1: [volume] has no id"},
        {"[volume]\nformat = x\n", "v.ini:2: format cannot be 'x'"},
        {"[volume]\nfromat = 1\n", "v.ini:2: unknown setting 'fromat'; did you mean 'format'?"},
        {"[volume]\nid = 0011\n", "v.ini:2: id cannot be"},
        {HEAD "\n# note\nreplica = 1\n" STORE, "v.ini:6: unknown setting 'replica'; did you mean"},
        {HEAD "replicas = 2\n" STORE, "v.ini:4: replicas is 2"},
        {HEAD "period = 1s\nPeriod = 1s\n", "v.ini:5: Period is already set on line 4"},
        {HEAD "period 1s\n" STORE, "v.ini:4: this is not KEY = VALUE"},
        {HEAD STORE "rack", "v.ini:7: this is not KEY = VALUE"},
        {HEAD "[store 1] tier = das\n", "v.ini:4: malformed section header"},
        {HEAD "[stor 1]\n", "v.ini:4: unknown section [stor 1]"},
        {HEAD "[store 256]\n", "v.ini:4: unknown section"},
        {HEAD STORE "[volume]\n", "v.ini:7: [volume] already began on line 1"},
        {HEAD STORE STORE, "v.ini:7: [store 1] already began on line 4"},
        {HEAD STORE "[store 2]\n", "v.ini:7: [store 2] has no tier"},
        {HEAD STORE "[store 2]\ntier = ssd\n", "v.ini:8: tier cannot be 'ssd'"},
        {HEAD STORE "[store 2]\ntier = nas\npath = /a/b\n", "v.ini:7: store /a/b is inside"},
        {HEAD STORE "wieght = 2\n", "v.ini:7: unknown store key 'wieght'; did you mean 'weight'?"},
        {HEAD STORE "period = 1s\n", "v.ini:7: period is a setting of the whole volume"},
        {HEAD STORE "rack = row #2\n", "v.ini:7: what follows 'row' could be a comment"},
        {HEAD STORE "rack = caf\xe9\n", "v.ini:7: the line is not UTF-8"},
        {HEAD STORE "rack = \"r\n", "v.ini:7: the closing quote is missing"},
        {HEAD STORE "rack = \"r\" 2\n", "v.ini:7: text follows the closing quote"},
        {HEAD STORE "rack = \"\\x00\"\n", "v.ini:7: unknown escape"},
        {HEAD STORE "rack = \"\\", "v.ini:7: unknown escape"},
    };
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++)
        expect_file_refused(cases[i][0], cases[i][1]);
}

Test(volfile, only_a_comment_may_be_overlong)
{
    char *text = alloc_printf(HEAD STORE "#%100000s\nrack = %100000s\n", "x", "x");
    expect_file_refused(text, "v.ini:8: the line is too long");
    free(text);
}

Test(volfile, refuses_what_cannot_be_a_volume_file)
{
    cr_expect_eq(volfile_load(&loaded, FILE_NAME, &error), -ENOENT);
    cr_expect_eq(volfile_load(&loaded, ".", &error), -EISDIR);
    load_bytes("", 0);
    cr_assert_eq(truncate(FILE_NAME, 1 << 30), 0);
    cr_expect_eq(volfile_load(&loaded, FILE_NAME, &error), -EFBIG);
    cr_assert(unlink(FILE_NAME) == 0 && mkfifo(FILE_NAME, 0600) == 0);
    expect_refusal(volfile_load(&loaded, FILE_NAME, &error), &error, "not a regular file");
}

Test(volfile, create_never_replaces_a_file)
{
    add(TIER_DAS, "/a");
    save_and_load();
    add(TIER_DAS, "/b");
    cr_expect_eq(volfile_create(&volume, FILE_NAME, &error), -EEXIST);
    volfile_free(&loaded);
    cr_assert_eq(volfile_load(&loaded, FILE_NAME, &error), 0);
    cr_expect_eq(loaded.store_count, 1);
}

Test(volfile, default_names_step_aside)
{
    add(TIER_DAS, "/a/data");
    add(TIER_DAS, "/b/data/");
    add(TIER_DAS, "/c,name=data");
    cr_expect_str_eq(volume.stores[0].name, "data-3");
    cr_expect_str_eq(volume.stores[1].name, "data-2");
    cr_expect_str_eq(volume.stores[2].name, "data");
}

Test(volfile, refuses_stores_that_clash)
{
    const char *cases[][2] = {{"/a/./b/", "listed twice"},
                              {"/a/b/c", "/a/b/c is inside store /a/b"},
                              {"/a", "/a/b is inside store /a"},
                              {"/z,name=n", "two stores are named 'n'"}};
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++) {
        add(TIER_DAS, "/a/b,name=n");
        add(TIER_NAS, cases[i][0]);
        expect_refusal(volfile_check(&volume, &error), &error, cases[i][1]);
        volfile_free(&volume);
    }
}

Test(volfile, a_malformed_spec_adds_no_store)
{
    const char *cases[][2] = {{"", "path cannot be"},
                              {"/a,/b", "its own --das"},
                              {"/a,rak=1", "did you mean 'rack'?"},
                              {"/a,tier=nas", "unknown store option"},
                              {"/a,name=", "name cannot be"},
                              {"/a,name=x,name=y", "twice"},
                              {"/a,weight=0", "weight cannot be"},
                              {"/a,weight=nan", "weight cannot be"},
                              {"/a,capacity=0", "capacity cannot be"}};
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++)
        expect_refusal(volfile_add_store(&volume, TIER_DAS, cases[i][0], &error), &error,
                       cases[i][1]);
    cr_expect_eq(volume.store_count, 0);
}

Test(volfile, holds_the_most_stores_and_no_more)
{
    for (unsigned i = 0; i < STORES_MAX; i++) {
        char *spec = alloc_printf("/%u/data,rack=r,capacity=1G", i);
        add(TIER_DAS, spec);
        free(spec);
    }
    expect_refusal(volfile_add_store(&volume, TIER_NAS, "/z", &error), &error, "at most 255");
    save_and_load();
    cr_expect_eq(loaded.store_count, STORES_MAX);
}
