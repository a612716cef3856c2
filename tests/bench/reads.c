/*
 * bench-reads: sessions that each read random blocks of a cached file, one at a time, from Pentad
 * or from a bare echo. The echo is the least that a daemon could do: another process, a thread for
 * each session, one read and one write of the same sizes as Pentad's messages, and no JSON.
 */
#include "driver.h"

#include "base/bytes.h"
#include "support/random.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define BLOCK_SIZE   ((size_t)4096)
#define BLOCKS       (PENTA_TRANSFER_MAX / BLOCK_SIZE)
#define REQUEST_SIZE 64 /* about a `read` request's line */
#define HEADER_SIZE  26 /* about its reply's */
#define SESSIONS_MAX 256
#define FILE_PATH    "/bench-reads"

static const char usage[] = "usage: bench-reads SESSIONS MILLISECONDS [SOCKET]\n"
                            "Reads from the daemon at SOCKET, or else from a bare echo.\n";

struct trial {
    uint8_t contents[BLOCKS * BLOCK_SIZE];
    pthread_barrier_t start;
    atomic_bool is_over;
    size_t count;
    struct reader {
        struct trial *trial;
        pthread_t thread;
        struct penta *session; /* or NULL, for the echo */
        uint32_t file;
        int ends[2]; /* the reader's and the echo's */
        uint64_t reads;
    } readers[SESSIONS_MAX];
};

static void run_threads(struct trial *trial, void *(*work)(void *))
{
    for (size_t i = 0; i < trial->count; i++)
        if (pthread_create(&trial->readers[i].thread, NULL, work, &trial->readers[i]) != 0)
            die("cannot start thread %zu", i + 1);
}

static void join_threads(struct trial *trial)
{
    for (size_t i = 0; i < trial->count; i++)
        pthread_join(trial->readers[i].thread, NULL);
}

static void *echo(void *argument)
{
    struct reader *reader = argument;
    uint8_t request[REQUEST_SIZE];

    while (recv(reader->ends[1], request, REQUEST_SIZE, MSG_WAITALL) == REQUEST_SIZE) {
        const struct iovec reply[] = {{request, HEADER_SIZE},
                                      {reader->trial->contents + get_le64(request), BLOCK_SIZE}};

        check_host(writev(reader->ends[1], reply, 2) == HEADER_SIZE + BLOCK_SIZE, "echo");
    }
    return NULL;
}

/* The echo's process ends when the readers' sockets close. */
static void start_echo(struct trial *trial)
{
    for (size_t i = 0; i < trial->count; i++)
        check_host(socketpair(AF_UNIX, SOCK_STREAM, 0, trial->readers[i].ends) == 0, "socketpair");

    const pid_t child = fork();

    check_host(child >= 0, "fork");
    for (size_t i = 0; i < trial->count; i++)
        close(trial->readers[i].ends[child == 0 ? 0 : 1]);
    if (child == 0) {
        run_threads(trial, echo);
        join_threads(trial);
        _exit(0);
    }
}

static void open_sessions(struct trial *trial, const char *socket)
{
    for (size_t i = 0; i < trial->count; i++) {
        struct penta *session = connect_to(socket);

        if (i == 0)
            check_penta(session, penta_put(session, FILE_PATH, trial->contents,
                                           sizeof trial->contents, NULL, 0));
        check_penta(session,
                    penta_open(session, FILE_PATH, PENTA_READ, 0, &trial->readers[i].file));
        trial->readers[i].session = session;
    }
}

static void read_block(const struct reader *reader, size_t offset)
{
    uint8_t reply[HEADER_SIZE + BLOCK_SIZE];
    uint8_t *block = reply + HEADER_SIZE;
    size_t size = BLOCK_SIZE;

    if (reader->session != NULL) {
        check_penta(reader->session, penta_read(reader->session, penta_at_file(reader->file),
                                                offset, block, BLOCK_SIZE, &size));
    } else {
        uint8_t request[REQUEST_SIZE] = {0};

        put_le64(request, offset);
        check_host(send(reader->ends[0], request, REQUEST_SIZE, 0) == REQUEST_SIZE, "send");
        check_host(recv(reader->ends[0], reply, sizeof reply, MSG_WAITALL) == sizeof reply, "recv");
    }
    if (size != BLOCK_SIZE || memcmp(block, reader->trial->contents + offset, BLOCK_SIZE) != 0)
        die("the block at %zu is wrong", offset);
}

static void *read_blocks(void *argument)
{
    struct reader *reader = argument;
    struct trial *trial = reader->trial;
    struct random random = {(uint64_t)(reader - trial->readers)};
    uint64_t reads = 0;

    for (size_t block = random.state; block < BLOCKS; block += trial->count)
        read_block(reader, block * BLOCK_SIZE); /* between them the readers warm the cache */
    pthread_barrier_wait(&trial->start);
    pthread_barrier_wait(&trial->start);
    for (; !atomic_load_explicit(&trial->is_over, memory_order_relaxed); reads++)
        read_block(reader, random_below(&random, BLOCKS) * BLOCK_SIZE);
    reader->reads = reads;
    return NULL;
}

static void measure(struct trial *trial, uint64_t milliseconds)
{
    const struct timespec span = {(time_t)(milliseconds / 1000),
                                  (long)(milliseconds % 1000) * 1000000};
    uint64_t reads = 0;

    pthread_barrier_init(&trial->start, NULL, (unsigned)trial->count + 1);
    run_threads(trial, read_blocks);
    /* Twice, so that the clock starts after the warming and before the first counted read. */
    pthread_barrier_wait(&trial->start);

    const double start = seconds_now();

    pthread_barrier_wait(&trial->start);
    nanosleep(&span, NULL);
    atomic_store(&trial->is_over, true);
    join_threads(trial);
    for (size_t i = 0; i < trial->count; i++)
        reads += trial->readers[i].reads;
    report("read", reads, start);
}

int main(int argc, char **argv)
{
    static struct trial trial;

    if (argc != 3 && argc != 4) {
        fputs(usage, stderr);
        return 2;
    }
    trial.count = parse_count(argv[1], 1, SESSIONS_MAX);

    const uint64_t milliseconds = parse_count(argv[2], 1, 3600000);

    random_fill(&(struct random){1}, trial.contents, sizeof trial.contents);
    for (size_t i = 0; i < trial.count; i++)
        trial.readers[i].trial = &trial;
    if (argc == 4)
        open_sessions(&trial, argv[3]);
    else
        start_echo(&trial);
    measure(&trial, milliseconds);
    for (size_t i = 0; i < trial.count; i++) {
        if (argc == 4)
            penta_free(trial.readers[i].session);
        else
            close(trial.readers[i].ends[0]);
    }
    wait(NULL);
    return 0;
}
