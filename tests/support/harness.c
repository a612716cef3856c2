/* The common part of the layers' harnesses. */
#include "harness.h"

#include "faults.h"

#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <limits.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_SEED 1970
#define WORKERS_MAX  512

uint32_t record_size;
struct task test_task;
struct random test_random;

static struct CMUnitTest tests[256];
static size_t test_count;
static uint64_t seed = DEFAULT_SEED;
static char scratch[PATH_MAX / 2];
static _Thread_local bool in_worker;

void harness_fail(const char *file, int line, const char *format, ...)
{
    va_list arguments;

    faults_disarm();
    va_start(arguments, format);
    fprintf(stderr, "%s:%d: ", file, line);
    vfprintf(stderr, format, arguments);
    fprintf(stderr, " (SEED=%" PRIu64 ", records of %" PRIu32 ")\n", seed, record_size);
    va_end(arguments);
    if (!in_worker)
        _fail(file, line);
    abort();
}

static int remove_entry(const char *path, const struct stat *about, int type, struct FTW *where)
{
    (void)about;
    (void)type;
    return where->level > 0 ? remove(path) : 0;
}

static int empty_scratch(void)
{
    return nftw(scratch, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

static int set_up(void **state)
{
    (void)state;
    test_random.state = seed;
    test_task = (struct task){0};
    faults_reset();
    return empty_scratch();
}

void harness_register(const char *name, CMUnitTestFunction function)
{
    if (test_count == COUNT_OF(tests))
        abort();
    tests[test_count++] = (struct CMUnitTest){name, function, .setup_func = set_up};
}

int main(int argc, char **argv)
{
    static const uint32_t sizes[] = {4096, 640};
    const char *directory = getenv("TMPDIR");
    const char *chosen = getenv("SEED");
    int failures = 0;

    if (chosen)
        seed = strtoull(chosen, NULL, 0);
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    snprintf(scratch, sizeof scratch, "%s/pentad-test-XXXXXX", directory ? directory : "/tmp");
    if (!mkdtemp(scratch)) {
        perror(scratch);
        return EXIT_FAILURE;
    }
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        record_size = sizes[i];
        printf("%s: records of %" PRIu32 " bytes, SEED=%" PRIu64 "\n", argv[0], record_size, seed);
        fflush(stdout);
        failures += _cmocka_run_group_tests(argv[0], tests, test_count, NULL, NULL);
    }
    failures += empty_scratch() != 0 || rmdir(scratch) != 0;
    return failures > 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

const char *scratch_path(const char *name)
{
    static char paths[16][PATH_MAX];
    static size_t next;
    char *path = paths[next++ % COUNT_OF(paths)];

    snprintf(path, PATH_MAX, "%s/%s", scratch, name);
    return path;
}

static const char *const *scratch_volume(void)
{
    static char path[PATH_MAX];
    static const char *const locations[] = {path};

    snprintf(path, sizeof path, "%s/volume", scratch);
    return locations;
}

struct format_options scratch_format(uint64_t records)
{
    return (struct format_options){
        .location = scratch_volume()[0],
        .size = MAX_OF(records * record_size, VOLUME_SIZE_MIN),
        .record_size = record_size,
    };
}

struct store_options scratch_options(void)
{
    return (struct store_options){scratch_volume(), 1, CORE_MIN, .record_size = record_size};
}

void file_read(const char *path, uint64_t offset, uint8_t *bytes, size_t size)
{
    const int fd = open(path, O_RDONLY);

    REQUIRE(pread(fd, bytes, size, (off_t)offset) == (ssize_t)size);
    close(fd);
}

void file_write(const char *path, uint64_t offset, const uint8_t *bytes, size_t size)
{
    const int fd = open(path, O_WRONLY | O_CREAT, 0600);

    REQUIRE(pwrite(fd, bytes, size, (off_t)offset) == (ssize_t)size);
    close(fd);
}

void file_flip_bit(const char *path, uint64_t offset)
{
    uint8_t byte;

    file_read(path, offset, &byte, 1);
    byte ^= (uint8_t)(1U << offset % 8);
    file_write(path, offset, &byte, 1);
}

void file_copy(const char *from, const char *to)
{
    const int in = open(from, O_RDONLY);
    const int out = open(to, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    ssize_t copied;

    while ((copied = copy_file_range(in, NULL, out, NULL, GIB, 0)) > 0)
        continue;
    REQUIRE(copied == 0);
    close(in);
    close(out);
}

uint64_t file_find(const char *path, struct span wanted)
{
    const int fd = open(path, O_RDONLY);
    const size_t size = (size_t)lseek(fd, 0, SEEK_END);
    uint8_t *bytes = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);

    REQUIRE(bytes != MAP_FAILED);

    const uint8_t *found = memmem(bytes, size, wanted.data, wanted.size);
    REQUIRE(found);

    const uint64_t offset = (uint64_t)(found - bytes);
    munmap(bytes, size);
    close(fd);
    return offset;
}

static void keep_finding(struct audit *audit, const char *subject, const char *fault)
{
    struct findings *findings = CONTAINER_OF(audit, struct findings, audit);
    const size_t used = strlen(findings->text);

    snprintf(findings->text + used, sizeof findings->text - used, "%s%s%s: %s\n",
             subject ? subject : "", audit->snapshot ? "@" : "",
             audit->snapshot ? audit->snapshot : "", fault);
}

void findings_init(struct findings *findings)
{
    *findings = (struct findings){.audit.found = keep_finding};
}

static void *run_worker(void *argument)
{
    struct worker *worker = argument;

    in_worker = true;
    worker->work(worker);
    return NULL;
}

void run_workers(size_t count, void (*work)(struct worker *worker))
{
    static struct worker workers[WORKERS_MAX];
    pthread_t threads[WORKERS_MAX];

    REQUIRE(count <= WORKERS_MAX);
    for (size_t i = 0; i < count; i++) {
        workers[i] = (struct worker){work, i, .random = {random_next(&test_random)}};
        REQUIRE(pthread_create(&threads[i], NULL, run_worker, &workers[i]) == 0);
    }
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
}
