/* The harness: runs the registered tests whose names match a pattern, each on a fresh rig. */
#include "system/support/rig.h"

#include <fnmatch.h>
#include <stdlib.h>

#define TESTS_MAX 1024

static struct system_test *first_test;
static struct system_test **end_of_tests = &first_test;
static struct rig blank_rig;
static struct rig current_rig;

void system_test_register(struct system_test *test)
{
    static size_t count;

    if (++count > TESTS_MAX) {
        fputs("test-system: too many tests; raise TESTS_MAX\n", stderr);
        abort();
    }
    *end_of_tests = test;
    end_of_tests = &test->next;
}

static int set_up(void **state)
{
    (void)state;
    current_rig = blank_rig;
    rig_open(&current_rig);
    return 0;
}

static void run(void **state)
{
    const struct system_test *test = *state;

    test->run(&current_rig);
}

static int tear_down(void **state)
{
    (void)state;
    return rig_close(&current_rig) ? 0 : -1;
}

static bool set_environment(const char *build)
{
    char path[4 * PATH_MAX];
    const char *inherited = getenv("PATH");

    snprintf(path, sizeof path, "%s/asan/bin:%s", build, inherited ? inherited : "/usr/bin:/bin");
    return setenv("PATH", path, 1) == 0 && setenv("LC_ALL", "C", 1) == 0 &&
           setenv("TZ", "UTC", 1) == 0;
}

static bool is_wanted(const struct system_test *test, const char *pattern)
{
    if (strcmp(pattern, "short") == 0 || strcmp(pattern, "long") == 0)
        return test->is_long == (strcmp(pattern, "long") == 0);
    return fnmatch(pattern, test->name, 0) == 0;
}

/* Picks the tests that match the pattern and fall to one share, from 1, of several. */
static size_t choose(const char *pattern, size_t share, size_t shares, struct CMUnitTest *chosen)
{
    size_t matches = 0;
    size_t count = 0;

    for (struct system_test *test = first_test; test; test = test->next) {
        if (is_wanted(test, pattern) && matches++ % shares == share - 1)
            chosen[count++] = (struct CMUnitTest){test->name, run, set_up, tear_down, test};
    }
    return count;
}

int main(int argc, char **argv)
{
    static struct CMUnitTest chosen[TESTS_MAX];
    static char build[PATH_MAX];
    const size_t shares = argc == 6 ? strtoul(argv[5], NULL, 10) : 0;

    if (shares == 0 || !realpath(argv[1], build) || !set_environment(build)) {
        fputs("usage: test-system BUILD-DIRECTORY asan|tsan PATTERN|short|long SHARE SHARES\n",
              stderr);
        return 2;
    }
    blank_rig = (struct rig){.build = build, .flavour = argv[2]};

    const size_t count = choose(argv[3], strtoul(argv[4], NULL, 10), shares, chosen);

    if (count == 0) {
        fprintf(stderr, "test-system: no test matches '%s'\n", argv[3]);
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    return _cmocka_run_group_tests("system", chosen, count, NULL, NULL) != 0;
}
