#include "fs/options.h"

#include "tests/base/expect.h"

#define ALWAYS "subtype=tierfs,default_permissions,noatime,"

static char *for_fuse(bool by_root, bool owned_by_root, const char *list)
{
    struct mount_options options;
    struct error error;
    mount_options_init(&options, "v", by_root, owned_by_root);
    cr_assert_eq(mount_options_parse(&options, list, &error), 0, "%s", error.text);
    return mount_options_for_fuse(&options);
}

Test(mount_options, only_roots_own_volume_may_hold_setuid_programs_and_devices)
{
    expect_text(for_fuse(true, true, ""), "fsname=v," ALWAYS "rw,allow_other,suid,dev");
    expect_text(for_fuse(true, false, ""), "fsname=v," ALWAYS "rw,allow_other");
    expect_text(for_fuse(false, true, ""), "fsname=v," ALWAYS "rw");
}

Test(mount_options, what_fstab_adds_never_reaches_libfuse)
{
    expect_text(
        for_fuse(false, false,
                 "defaults,nofail,_netdev,,relatime,x-systemd.automount,user=me,comment=a,"),
        "fsname=v," ALWAYS "rw");
}

Test(mount_options, the_last_word_wins)
{
    expect_text(for_fuse(true, true, "rw,ro,nosuid,nodev,noallow_other,exec,noexec,async,sync"),
                "fsname=v," ALWAYS "ro,noexec,sync");
}

Test(mount_options, a_source_cannot_add_options_or_split_dfs_columns)
{
    struct mount_options options;
    mount_options_init(&options, "/my disk/a,suid\\\n", false, false);
    expect_text(mount_options_for_fuse(&options), "fsname=/my_disk/a_suid__," ALWAYS "rw");
}

Test(mount_options, force_is_for_tierfs_alone)
{
    struct mount_options options;
    struct error error;
    mount_options_init(&options, "v", false, false);
    cr_expect_not(options.force);
    cr_assert_eq(mount_options_parse(&options, "force,fsname=other", &error), 0);
    cr_expect(options.force);
    expect_text(mount_options_for_fuse(&options), "fsname=other," ALWAYS "rw");
}

Test(mount_options, a_misspelling_is_refused_with_the_right_word)
{
    struct mount_options options;
    struct error error;
    mount_options_init(&options, "v", false, false);
    expect_refusal(mount_options_parse(&options, "ro,alow_other", &error), &error, "allow_other");
}

Test(mount_options, a_sloppy_list_keeps_only_the_known_words)
{
    char list[] = "strange,ro,,size=1,x-a,noexec,last";
    mount_options_drop_unknown(list);
    cr_expect_str_eq(list, "ro,x-a,noexec");
}
