#include "base/volfile.h"

#include "tests/base/expect.h"

#define HEAD "# Ours.\n[Volume]\nformat = 1\nid = 00112233445566778899aabbccddeeff\n"
#define FIRST "\n[store 1]\ntier = das\npath = one/disk ; relative\n"
#define FIRST_NAMED FIRST "name = disk\n"
#define SECOND "\n[store 2]\ntier = das\npath = /two/disk\n"

static struct volfile volume;
static struct error error;
static const char *original;

static void tear_down(void)
{
    volfile_free(&volume);
}

TestSuite(volfile_edit, .fini = tear_down);

static void begin(const char *text)
{
    volfile_free(&volume);
    cr_assert_eq(volfile_parse_in(&volume, original = text, "/srv", &error), 0, "%s", error.text);
}

static void set(const char *key, const char *value)
{
    cr_assert_eq(settings_set(&volume.settings, key, value, &error), 0, "%s", error.text);
}

static void expect_edited(const char *expected)
{
    cr_assert_eq(volfile_check(&volume, &error), 0, "%s", error.text);
    char *text = volfile_edit(&volume, original, "/srv");
    cr_assert(text, "the file would be written anew");
    expect_text(text, expected);
}

Test(volfile_edit, changes_only_the_value)
{
    begin(HEAD
          "  PERIOD:60m   # hourly\nmin_age = 120s\naccess_log = \"/a \\\" #b\" ; why\n" FIRST);
    set("period", "5m");
    set("access_log", "/c;d");
    expect_edited(HEAD
                  "  PERIOD:5m   # hourly\nmin_age = 120s\naccess_log = \"/c;d\" ; why\n" FIRST);
}

Test(volfile_edit, replaces_a_shown_default_but_not_the_owners_alternative)
{
    begin(HEAD "# period = 1h\n# min_age = 1h\n# policy = idle\n" FIRST);
    set("period", "5m");
    set("policy", "dare");
    expect_edited(HEAD "policy = dare\nperiod = 5m\n# min_age = 5m\n# policy = idle\n" FIRST);
}

Test(volfile_edit, shows_the_default_again_and_keeps_the_remark)
{
    begin(HEAD "period = 5m # for tests\n" FIRST);
    set("period", "default");
    expect_edited(HEAD "# period = 1h # for tests\n" FIRST);
}

Test(volfile_edit, appends_a_new_store)
{
    begin(HEAD "# replicas = 1\n" FIRST "# The end.");
    cr_assert_eq(volfile_add_store(&volume, TIER_DAS, "/new,rack=r", &error), 0);
    expect_edited(HEAD "# replicas = 2\n" FIRST_NAMED "# The end.\n"
                       "\n[store 2]\nname = new\ntier = das\npath = /new\nweight = 1\nrack = r\n");
}

Test(volfile_edit, deletes_a_store_that_has_no_comment)
{
    begin(HEAD FIRST SECOND);
    volfile_remove_store(&volume, 1);
    expect_edited(HEAD FIRST_NAMED);
}

Test(volfile_edit, comments_out_a_store_that_has_one_and_keeps_the_others_names)
{
    begin(HEAD FIRST SECOND);
    volfile_remove_store(&volume, 0);
    expect_edited(HEAD "\n# [store 1]\n# tier = das\n# path = one/disk ; relative\n" SECOND
                       "name = disk-2\n");
}

Test(volfile_edit, gives_up_on_a_broken_file_and_on_another_volumes)
{
    begin(HEAD FIRST);
    cr_expect_null(volfile_edit(&volume, HEAD "what?\n" FIRST, "/srv"));
    volume.id[0]++;
    cr_expect_null(volfile_edit(&volume, original, "/srv"));
}
