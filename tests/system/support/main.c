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

int main(int argc, char **argv)
{
    static struct CMUnitTest chosen[TESTS_MAX];
    static char build[PATH_MAX];
    size_t count = 0;

    if (argc != 4 || !realpath(argv[1], build) || !set_environment(build)) {
        fputs("usage: test-system BUILD-DIRECTORY asan|tsan PATTERN\n", stderr);
        return 2;
    }
    blank_rig = (struct rig){.build = build, .flavour = argv[2]};
    for (struct system_test *test = first_test; test && count < TESTS_MAX; test = test->next) {
        if (fnmatch(argv[3], test->name, 0) == 0)
            chosen[count++] = (struct CMUnitTest){test->name, run, set_up, tear_down, test};
    }
    if (count == 0 || count == TESTS_MAX) {
        fprintf(stderr, "test-system: '%s' must match from 1 to %d tests\n", argv[3],
                TESTS_MAX - 1);
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    return _cmocka_run_group_tests("system", chosen, count, NULL, NULL) != 0;
}
