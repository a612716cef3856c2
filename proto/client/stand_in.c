/* Standing in for a mount's daemon while there is none. */
#include "client/stand_in.h"

#include "base/advisory.h"
#include "base/disable.h"
#include "wire/kernel.h"
#include "wire/ledger.h"

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define BUFFER_SIZE   (2 * MIB) /* more than the longest request */
#define NOTIFY_RESEND 7
#define RESENT        (UINT64_C(1) << 63) /* in the number of a request */

#define TURN_MS      20  /* between two attempts to reach a daemon ... */
#define SLOW_TURN_MS 500 /* ... and once requests no longer wait; well within the grace period */

/*
 * Few programs expect EINTR from a file, and many get signals all the time. So during a restart of
 * ordinary length only those signals interrupt that ask a program to end.
 */
#define DEAF_MS           10000
#define SIGNAL_BIT(which) (UINT64_C(1) << ((which)-1))
#define ENDING_SIGNALS                                                                             \
    (SIGNAL_BIT(SIGHUP) | SIGNAL_BIT(SIGINT) | SIGNAL_BIT(SIGQUIT) | SIGNAL_BIT(SIGKILL) |         \
     SIGNAL_BIT(SIGTERM))

struct held_request {
    uint64_t unique;
    uint32_t thread;
    bool is_interrupted;
};

static uint64_t now_ms(void)
{
    return monotonic_ns() / NS_PER_MS;
}

static uint64_t waited_ms(const struct stand_in *stand_in)
{
    return now_ms() - stand_in->began_ms;
}

static bool is_too_late(const struct stand_in *stand_in)
{
    return waited_ms(stand_in) >= stand_in->lasting->options.reconnect_ms;
}

/* With a `unique` of 0 it is a notification. A failure means that nobody waits for it. */
static void send_header(const struct stand_in *stand_in, uint64_t unique, int error)
{
    const struct fuse_out_header header = {sizeof header, error, unique};

    TEMP_FAILURE_RETRY(write(stand_in->lasting->fuse, &header, sizeof header));
}

/* ---- Closing never waits, or no program could exit. It is noted for the next daemon. ---- */

static void note_flush(struct ledger *ledger, uint64_t node, const struct fuse_flush_in *flush)
{
    for (size_t i = 0; i < MIN_OF(ledger->lock_count, LEDGER_LOCKS); i++) {
        struct ledger_lock *lock = &ledger->locks[i];

        if (lock->kind == ADVISORY_RANGE && lock->owner == flush->lock_owner &&
            ledger->files[lock->handle % LEDGER_FILES].node == node)
            lock->handle = 0;
    }
}

static void note_release(struct ledger_handle *handles, size_t count,
                         const struct fuse_in_header *request)
{
    const uint64_t handle = ((const struct fuse_release_in *)(request + 1))->fh;

    if (handle < count && handles[handle].node == request->nodeid)
        handles[handle] = (struct ledger_handle){0};
}

static bool note_close(struct ledger *ledger, const struct fuse_in_header *request)
{
    if (request->opcode == FUSE_FLUSH)
        note_flush(ledger, request->nodeid, (const struct fuse_flush_in *)(request + 1));
    else if (request->opcode == FUSE_RELEASE)
        note_release(ledger->files, LEDGER_FILES, request);
    else if (request->opcode == FUSE_RELEASEDIR)
        note_release(ledger->listings, LEDGER_LISTINGS, request);
    else
        return false;
    return true;
}

/* ---- Holding ---- */

static bool hold(struct stand_in *stand_in, const struct fuse_in_header *request)
{
    if (stand_in->count == stand_in->capacity) {
        const size_t capacity = 2 * stand_in->capacity + 16;
        struct held_request *held = realloc(stand_in->held, capacity * sizeof *held);

        if (!held)
            return false;
        stand_in->held = held;
        stand_in->capacity = capacity;
    }
    stand_in->held[stand_in->count++] =
        (struct held_request){request->unique, .thread = request->pid};
    return true;
}

static void note_interrupt(struct stand_in *stand_in, const struct fuse_interrupt_in *interrupt)
{
    for (size_t i = 0; i < stand_in->count; i++)
        stand_in->held[i].is_interrupted |= stand_in->held[i].unique == interrupt->unique;
}

/* If its signals cannot be seen, true. */
static bool is_asked_to_end(uint32_t thread)
{
    char line[128];
    uint64_t pending = 0;

    snprintf(line, sizeof line, "/proc/%" PRIu32 "/status", thread);

    FILE *status = fopen(line, "re");

    if (!status)
        return true;
    while (fgets(line, sizeof line, status)) {
        if (strncmp(line, "SigPnd:", strlen("SigPnd:")) == 0 ||
            strncmp(line, "ShdPnd:", strlen("ShdPnd:")) == 0)
            pending |= strtoull(strchr(line, ':') + 1, NULL, 16);
    }
    fclose(status);
    return pending & ENDING_SIGNALS;
}

static void end_waits(struct stand_in *stand_in)
{
    const bool is_deaf = waited_ms(stand_in) < DEAF_MS;
    const bool has_timed_out = is_too_late(stand_in);
    size_t kept = 0;

    for (size_t i = 0; i < stand_in->count; i++) {
        const struct held_request held = stand_in->held[i];

        if (has_timed_out)
            send_header(stand_in, held.unique, -ENOTCONN);
        else if (held.is_interrupted && (!is_deaf || is_asked_to_end(held.thread)))
            send_header(stand_in, held.unique, -EINTR);
        else
            stand_in->held[kept++] = held;
    }
    stand_in->count = kept;
}

/* ---- Reading ---- */

static void take(struct stand_in *stand_in, const struct fuse_in_header *request)
{
    /* The daemon that died may or may not have done it. */
    const bool is_in_doubt = stand_in->ledger->state == LEDGER_SERVING &&
                             request->unique & RESENT && opcode_changes(request->opcode);

    if (request->opcode == FUSE_INTERRUPT)
        note_interrupt(stand_in, (const struct fuse_interrupt_in *)(request + 1));
    else if (request->opcode == FUSE_FORGET || request->opcode == FUSE_BATCH_FORGET)
        return;
    else if (note_close(stand_in->ledger, request))
        send_header(stand_in, request->unique, 0);
    else if (is_in_doubt)
        send_header(stand_in, request->unique, -EIO);
    else if (is_too_late(stand_in) || !hold(stand_in, request))
        send_header(stand_in, request->unique, -ENOTCONN);
}

/*
 * Takes requests until `end_ms`, but always all that are sent again, which come first. The
 * descriptor is shared with the next daemon, so it is left blocking.
 */
static void take_until(struct stand_in *stand_in, uint64_t end_ms)
{
    const int fuse = stand_in->lasting->fuse;
    const int flags = fcntl(fuse, F_GETFL);
    const struct fuse_in_header *request = (const struct fuse_in_header *)stand_in->buffer;

    fcntl(fuse, F_SETFL, flags | O_NONBLOCK);
    while (read(fuse, stand_in->buffer, BUFFER_SIZE) > 0) {
        take(stand_in, request);
        if (now_ms() >= end_ms && stand_in->ledger->state != LEDGER_SERVING)
            break;
    }
    fcntl(fuse, F_SETFL, flags);
}

static void await_ledger(const struct stand_in *stand_in)
{
    const int ledger = stand_in->lasting->ledger;

    TEMP_FAILURE_RETRY(fcntl(ledger, F_SETLKW, &(struct flock){.l_type = F_WRLCK}));
    fcntl(ledger, F_SETLK, &(struct flock){.l_type = F_UNLCK});
}

bool stand_in_serve(struct stand_in *stand_in)
{
    await_ledger(stand_in);

    const uint64_t end_ms = now_ms() + (is_too_late(stand_in) ? SLOW_TURN_MS : TURN_MS);

    if (stand_in->has_yielded)
        stand_in_yield(stand_in); /* what that daemon read and did not answer */
    stand_in->has_yielded = false;
    for (uint64_t now = now_ms(); now < end_ms; now = now_ms()) {
        const bool reads = stand_in->holds || is_too_late(stand_in);
        struct pollfd watch = {stand_in->lasting->fuse, .events = reads ? POLLIN : 0};

        if (reads)
            take_until(stand_in, end_ms);
        if (stand_in->ledger->state == LEDGER_SERVING)
            stand_in->ledger->state = LEDGER_CRASHED;
        if (poll(&watch, 1, (int)(end_ms - now)) > 0 && watch.revents & ~POLLIN)
            return false;
    }
    end_waits(stand_in);
    return true;
}

void stand_in_yield(struct stand_in *stand_in)
{
    if (stand_in->holds)
        send_header(stand_in, 0, NOTIFY_RESEND);
    stand_in->count = 0;
    stand_in->has_yielded = true;
}

void stand_in_begin(struct stand_in *stand_in)
{
    stand_in->began_ms = now_ms();
}

bool stand_in_init(struct stand_in *stand_in, const struct lasting *lasting)
{
    struct ledger *ledger =
        mmap(NULL, sizeof *ledger, PROT_READ | PROT_WRITE, MAP_SHARED, lasting->ledger, 0);

    *stand_in =
        (struct stand_in){lasting, ledger != MAP_FAILED ? ledger : NULL, kernel_describe().resends,
                          .has_yielded = true, .buffer = malloc(BUFFER_SIZE)};
    return stand_in->ledger && stand_in->buffer;
}

void stand_in_destroy(struct stand_in *stand_in)
{
    if (stand_in->ledger)
        munmap(stand_in->ledger, sizeof *stand_in->ledger);
    free(stand_in->buffer);
    free(stand_in->held);
}
