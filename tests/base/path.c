#include "base/path.h"

#include "base/alloc.h"
#include "tests/base/expect.h"

#include <sys/stat.h>
#include <unistd.h>

Test(path, cleans_dots_and_slashes)
{
    expect_text(path_absolute("//a/./b//../c/"), "/a/c");
    expect_text(path_absolute("/../.."), "/");
    expect_text(path_absolute("/.../..a/.b"), "/.../..a/.b");
    expect_text(path_from("/a/b", "../c"), "/a/c");
    expect_text(path_from("/a/b", "/c"), "/c");
}

Test(path, starts_relative_paths_in_the_working_directory)
{
    cr_assert_eq(chdir("/usr"), 0);
    expect_text(path_absolute("x/y"), "/usr/x/y");
    expect_text(path_absolute(""), "/usr");
}

Test(path, resolves_links_as_far_as_the_path_exists)
{
    char top[] = "/tmp/tierfs-path-XXXXXX";
    cr_assert(mkdtemp(top) && chdir(top) == 0);
    cr_assert(mkdir("a", 0700) == 0 && mkdir("a/b", 0700) == 0 && symlink("a/b", "link") == 0);

    const char *cases[][2] = {
        {"link/new/deeper", "a/b/new/deeper"}, {"link/../new", "a/new"}, {"new/../link/", "a/b"}};
    for (size_t i = 0; i < ARRAY_COUNT(cases); i++) {
        char *expected = path_absolute(cases[i][1]);
        expect_text(path_resolve(cases[i][0]), expected);
        free(expected);
    }
    cr_assert(unlink("link") == 0 && rmdir("a/b") == 0 && rmdir("a") == 0 && rmdir(top) == 0);
}

Test(path, contains_goes_by_whole_names)
{
    cr_expect(path_contains("/a", "/a"));
    cr_expect(path_contains("/a", "/a/b"));
    cr_expect(path_contains("/", "/a"));
    cr_expect_not(path_contains("/a", "/ab"));
    cr_expect_not(path_contains("/a/b", "/a"));
}
