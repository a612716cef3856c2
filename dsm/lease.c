/*
 * Taking, renewing and giving up a lease.
 *
 * A renewal rewrites records 2 and 3, two so that one bad sector does not stop the drive. Records 0
 * and 1 get the token only when the layer above writes them, as it does on opening a volume. So a
 * renewal that is held up until after a takeover can neither hide that takeover nor undo the new
 * owner's labels: both daemons see a foreign token, and both stop.
 */
#include "dsm/lease.h"

#include "dsm/defects.h"

#include "base/thread.h"

#include <inttypes.h>
#include <sys/random.h>
#include <unistd.h>

#define RENEWAL_MS  500
#define LEASE_MS    2000
#define TAKEOVER_MS 4000 /* the margin over LEASE_MS is for writes that are on their way */
#define WATCH_MS    100  /* between looks at another's token */
#define CONTEST_MS  100  /* for another daemon that starts at the same moment to show itself */

#define FIRST_RENEWED 2

#define MAGIC "PENTADMP"

enum token_offset {
    AT_OWNER = 8, /* drawn at random */
    AT_SEQUENCE = 16,
    AT_PID = 24,
    AT_HOST = 28,
    HOST_SIZE = DSM_TOKEN_SIZE - AT_HOST,
};

/* Unlike the monotonic clock, this one goes on while the machine is suspended. */
static uint64_t boot_time_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_BOOTTIME, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

/* ---- Tokens ---- */

static uint8_t *token_in(const struct dsm_drive *drive, uint8_t *record)
{
    return record + drive->record_size - DSM_TOKEN_SIZE;
}

static bool is_token(const uint8_t *token)
{
    return memcmp(token, MAGIC, strlen(MAGIC)) == 0;
}

static enum status make_token(struct dsm_drive *drive, struct task *task)
{
    uint8_t *token = drive->lease.token;

    span_copy(token, span_of_text(MAGIC));
    put_le32(token + AT_PID, (uint32_t)getpid());
    gethostname((char *)token + AT_HOST, HOST_SIZE);
    if (getrandom(token + AT_OWNER, sizeof(uint64_t), 0) < 0)
        return task_fail_errno(task, errno, drive->location, "cannot draw an identifier");
    return STATUS_OK;
}

static enum status in_use(const struct dsm_drive *drive, struct task *task, const uint8_t *token)
{
    if (!is_token(token))
        return TASK_FAIL(task, STATUS_BUSY, "%s: in use by another pentad; stop that one first",
                         drive->location);
    return TASK_FAIL(task, STATUS_BUSY,
                     "%s: in use by another pentad (process %" PRIu32
                     " on %.*s); stop that one first",
                     drive->location, get_le32(token + AT_PID), HOST_SIZE, token + AT_HOST);
}

static enum status transfer_copy(struct dsm_drive *drive, struct task *task,
                                 enum dsm_command command, size_t address, uint8_t *record)
{
    return drive_transfer_one(drive, task, command, &(struct dsm_record){address, .into = record});
}

static void stamp(struct dsm_drive *drive, const uint8_t *from, uint8_t record[DSM_RECORD_MAX])
{
    memcpy(record, from, drive->record_size);
    memcpy(token_in(drive, record), drive->lease.token, DSM_TOKEN_SIZE);
}

static void note_written(struct lease_copy *copy, const uint8_t record[DSM_RECORD_MAX])
{
    memcpy(copy->bytes, record, sizeof copy->bytes);
    copy->is_known = copy->is_stamped = true;
}

/* Writes the lease's token, which may be all zeros, from record `first` on. One copy is enough. */
static enum status write_token(struct dsm_drive *drive, struct task *task, size_t first)
{
    uint8_t record[DSM_RECORD_MAX] = {0};
    enum status status = STATUS_IO;

    for (size_t address = first; address < DSM_TOKEN_RECORDS; address++) {
        struct lease_copy *copy = &drive->lease.copies[address];

        if (!(address < FIRST_RENEWED ? copy->is_stamped : copy->is_known))
            continue;
        stamp(drive, copy->bytes, record);

        const enum status written = transfer_copy(drive, task, DSM_WRITE, address, record);

        if (written == STATUS_OK)
            note_written(copy, record);
        status = status == STATUS_OK ? status : written;
    }
    return status;
}

/*
 * STATUS_BUSY unless each copy has this drive's token or, if that was never written to it, is as it
 * was at the opening. One may differ, as damage would make it, but not by having another's token.
 */
static enum status confirm(struct dsm_drive *drive, struct task *task)
{
    uint8_t record[DSM_RECORD_MAX] = {0};
    const uint8_t *token = token_in(drive, record);
    enum status status = STATUS_IO;
    size_t differing = 0;

    for (size_t address = 0; address < DSM_TOKEN_RECORDS; address++) {
        const struct lease_copy *copy = &drive->lease.copies[address];

        if (!copy->is_known || transfer_copy(drive, task, DSM_READ, address, record) != STATUS_OK)
            continue;
        if ((is_token(token) && memcmp(token, drive->lease.token, AT_SEQUENCE) == 0) ||
            (!copy->is_stamped && memcmp(record, copy->bytes, drive->record_size) == 0))
            status = STATUS_OK;
        else if (is_token(token) || !copy->is_stamped || ++differing > 1)
            return in_use(drive, task, token);
    }
    return status;
}

/* ---- Opening ---- */

void lease_init(struct lease *lease)
{
    pthread_mutex_init(&lease->mutex, NULL);
    event_init(&lease->closing);
}

/* Returns whether there is a token. */
static bool read_copies(struct dsm_drive *drive)
{
    bool has_token = false;

    for (size_t address = 0; address < MIN_OF(DSM_TOKEN_RECORDS, drive->records); address++) {
        struct lease_copy *copy = &drive->lease.copies[address];

        copy->is_known =
            transfer_copy(drive, &(struct task){0}, DSM_READ, address, copy->bytes) == STATUS_OK;
        has_token |= copy->is_known && is_token(token_in(drive, copy->bytes));
    }
    return has_token;
}

enum status lease_await_free(struct dsm_drive *drive, struct task *task)
{
    if (!read_copies(drive))
        return STATUS_OK;
    for (const uint64_t end_ns = monotonic_ns() + TAKEOVER_MS * NS_PER_MS;
         monotonic_ns() < end_ns;) {
        usleep(WATCH_MS * 1000);
        if (confirm(drive, task) != STATUS_BUSY)
            continue;
        usleep(WATCH_MS * 1000); /* an owner that is just stopping leaves no token */
        return read_copies(drive) ? STATUS_BUSY : STATUS_OK;
    }
    return STATUS_OK;
}

/* ---- Holding. The mutex is held. ---- */

static enum status renew(struct dsm_drive *drive, struct task *task)
{
    struct lease *lease = &drive->lease;
    const uint64_t start_ns = boot_time_ns();

    TRY(confirm(drive, task));
    put_le64(lease->token + AT_SEQUENCE, get_le64(lease->token + AT_SEQUENCE) + 1);
    TRY(write_token(drive, task, FIRST_RENEWED));
    /* With no lease in force, another may have been writing a token too. The last one wins. */
    if (boot_time_ns() >= lease->expiry_ns) {
        usleep(CONTEST_MS * 1000);
        TRY(confirm(drive, task));
    }
    lease->expiry_ns = start_ns + LEASE_MS * NS_PER_MS;
    return STATUS_OK;
}

static enum status renew_or_lose(struct dsm_drive *drive, struct task *task)
{
    TRY(lease_check(drive, task));

    const enum status status = renew(drive, task);

    drive->lease.is_lost = status == STATUS_BUSY;
    return drive->lease.is_lost ? lease_check(drive, task) : status;
}

static void *keep_renewing(void *argument)
{
    struct dsm_drive *drive = argument;
    struct lease *lease = &drive->lease;

    pthread_mutex_lock(&lease->mutex);
    while (!lease->is_closing) {
        const struct timespec deadline = deadline_of(monotonic_ns() + RENEWAL_MS * NS_PER_MS);

        /* If this fails the lease runs out, and the next write tries again and reports why. */
        if (pthread_cond_timedwait(&lease->closing.condition, &lease->mutex, &deadline) != 0)
            renew_or_lose(drive, &(struct task){0});
    }
    pthread_mutex_unlock(&lease->mutex);
    return NULL;
}

static enum status take(struct dsm_drive *drive, struct task *task)
{
    TRY(make_token(drive, task));
    TRY(renew(drive, task));

    const int error = thread_start(&drive->lease.renewer, keep_renewing, drive);

    if (error == 0)
        return STATUS_OK;
    drive->lease.expiry_ns = 0;
    return task_fail_errno(task, error, drive->location, "cannot start a thread");
}

enum status lease_check(const struct dsm_drive *drive, struct task *task)
{
    if (!drive->lease.is_lost)
        return STATUS_OK;
    return TASK_FAIL(task, STATUS_IO, "%s: another pentad has taken the volume over; stop this one",
                     drive->location);
}

enum status lease_hold(struct dsm_drive *drive, struct task *task)
{
    struct lease *lease = &drive->lease;
    enum status status = lease_check(drive, task);

    if (status != STATUS_OK || !drive->driver->needs_lease || boot_time_ns() < lease->expiry_ns)
        return status;
    pthread_mutex_lock(&lease->mutex);
    if (boot_time_ns() >= lease->expiry_ns)
        status = lease->expiry_ns == 0 ? take(drive, task) : renew_or_lose(drive, task);
    pthread_mutex_unlock(&lease->mutex);
    return status;
}

void lease_end(struct dsm_drive *drive)
{
    struct lease *lease = &drive->lease;

    if (lease->expiry_ns != 0) {
        pthread_mutex_lock(&lease->mutex);
        lease->is_closing = true;
        event_announce(&lease->closing);
        pthread_mutex_unlock(&lease->mutex);
        pthread_join(lease->renewer, NULL);
        if (lease_hold(drive, &(struct task){0}) == STATUS_OK) {
            memset(lease->token, 0, sizeof lease->token);
            write_token(drive, &(struct task){0}, 0);
        }
    }
    event_destroy(&lease->closing);
    pthread_mutex_destroy(&lease->mutex);
}

/* ---- Transfers ---- */

/* Finds those of the records that have a place for the token. Returns whether there are any. */
static bool find_copies(const struct run *runs, size_t count,
                        struct dsm_record *records[DSM_TOKEN_RECORDS])
{
    bool found = false;

    for (const struct run *run = runs; run < runs + count; run++) {
        for (size_t i = 0; i < run->count && run->records[i]->address < DSM_TOKEN_RECORDS; i++) {
            records[run->records[i]->address] = run->records[i];
            found = true;
        }
    }
    return found;
}

static enum status read_without_token(struct dsm_drive *drive, struct task *task,
                                      const struct run *runs, size_t count)
{
    struct dsm_record *records[DSM_TOKEN_RECORDS] = {0};

    TRY(lease_check(drive, task));
    TRY(defects_transfer(drive, task, DSM_READ, runs, count));
    find_copies(runs, count, records);
    for (size_t i = 0; i < DSM_TOKEN_RECORDS; i++) {
        if (records[i] && !records[i]->defective && is_token(token_in(drive, records[i]->into)))
            memset(token_in(drive, records[i]->into), 0, DSM_TOKEN_SIZE);
    }
    return STATUS_OK;
}

/* The mutex is held. `records` are among the runs. */
static enum status write_stamped(struct dsm_drive *drive, struct task *task, const struct run *runs,
                                 size_t count, struct dsm_record *records[DSM_TOKEN_RECORDS])
{
    uint8_t stamped[DSM_TOKEN_RECORDS][DSM_RECORD_MAX] = {0};
    const uint8_t *given[DSM_TOKEN_RECORDS] = {0};

    for (size_t i = 0; i < DSM_TOKEN_RECORDS; i++) {
        if (!records[i])
            continue;
        given[i] = records[i]->from;
        stamp(drive, given[i], stamped[i]);
        records[i]->from = stamped[i];
    }

    const enum status status = defects_transfer(drive, task, DSM_WRITE, runs, count);

    for (size_t i = 0; i < DSM_TOKEN_RECORDS; i++) {
        if (!records[i])
            continue;
        records[i]->from = given[i];
        if (status == STATUS_OK && !records[i]->defective)
            note_written(&drive->lease.copies[i], stamped[i]);
    }
    return status;
}

static enum status write_with_token(struct dsm_drive *drive, struct task *task,
                                    const struct run *runs, size_t count)
{
    struct dsm_record *records[DSM_TOKEN_RECORDS] = {0};

    TRY(lease_hold(drive, task));
    if (!drive->driver->needs_lease || !find_copies(runs, count, records))
        return defects_transfer(drive, task, DSM_WRITE, runs, count);
    pthread_mutex_lock(&drive->lease.mutex);

    /* The wait for the mutex may have been long, and behind a renewal that found the lease lost. */
    enum status status = lease_check(drive, task);

    if (status == STATUS_OK)
        status = write_stamped(drive, task, runs, count, records);
    pthread_mutex_unlock(&drive->lease.mutex);
    return status;
}

enum status lease_transfer(struct dsm_drive *drive, struct task *task, enum dsm_command command,
                           const struct run *runs, size_t count)
{
    return (command == DSM_READ ? read_without_token : write_with_token)(drive, task, runs, count);
}
