/* The test device, which only takes notes: the rig's files keep all that is written. */
#include "journal.h"

#include <pthread.h>
#include <sys/stat.h>

static struct {
    pthread_mutex_t mutex;
    pthread_t main;
    struct journal *journal;
    const struct rig *rig;
    size_t request;
    size_t promised;
} own = {.mutex = PTHREAD_MUTEX_INITIALIZER};

void journal_add(struct journal *journal, struct happening happening)
{
    if (journal->count == journal->capacity) {
        journal->capacity = 2 * journal->capacity + 64;
        journal->happenings = realloc(journal->happenings, journal->capacity * sizeof happening);
        REQUIRE(journal->happenings);
    }
    journal->happenings[journal->count++] = happening;
}

static size_t volume_of(int fd)
{
    struct stat first;
    struct stat about;

    REQUIRE(fstat(fd, &about) == 0 && fstat(own.rig->files[0], &first) == 0);
    return about.st_ino != first.st_ino;
}

/*
 * The volumes are written at once, by two threads, and the second's label and flush are at once
 * with the first's flush. Whichever came first, the second volume's part is put first.
 */
static bool goes_before(const struct happening *later, const struct happening *earlier)
{
    const bool is_labelling = later->is_flush || later->offset < 4 * (uint64_t)own.rig->record_size;

    if (later->volume == 0 || earlier->volume == 1 || later->request != earlier->request)
        return false;
    return earlier->is_flush ? is_labelling && !pthread_equal(pthread_self(), own.main)
                             : !later->is_flush;
}

static void note(int fd, struct happening happening)
{
    happening.volume = volume_of(fd);
    pthread_mutex_lock(&own.mutex);
    happening.request = own.request;
    happening.promised = own.promised;
    journal_add(own.journal, happening);

    struct happening *at = &own.journal->happenings[own.journal->count - 1];

    for (; at > own.journal->happenings && goes_before(&happening, at - 1); at--)
        at[0] = at[-1];
    *at = happening;
    pthread_mutex_unlock(&own.mutex);
}

static void note_write(int fd, uint64_t offset, struct span bytes)
{
    for (size_t done = 0; done < bytes.size; done += own.rig->record_size) {
        const size_t size = MIN_OF(bytes.size - done, own.rig->record_size);
        uint8_t *copy = malloc(size);

        REQUIRE(copy);
        note(fd, (struct happening){
                     .offset = offset + done, size, memcpy(copy, bytes.data + done, size)});
    }
}

static void note_flush(int fd)
{
    note(fd, (struct happening){.is_flush = true});
}

static void note_discard(int fd, uint64_t offset, uint64_t size)
{
    note(fd, (struct happening){.offset = offset, .size = (size_t)size});
}

void journal_start(struct journal *journal, const struct rig *rig)
{
    static const struct device_observer device = {note_write, note_flush, note_discard};

    *journal = (struct journal){0};
    own.main = pthread_self();
    own.journal = journal;
    own.rig = rig;
    own.request = own.promised = 0;
    faults_observe(&device);
}

void journal_stop(void)
{
    faults_observe(NULL);
}

void journal_free(struct journal *journal)
{
    for (size_t i = 0; i < journal->count; i++)
        free(journal->happenings[i].bytes);
    free(journal->happenings);
}

void history_run(struct history *history, struct rig *rig, uint64_t seed, size_t requests)
{
    static struct facts facts;

    REQUIRE(requests <= REQUESTS_MAX);
    history->requests = requests;
    rig->random.state = seed;
    OK(rig_open(rig));
    for (size_t i = 0; i <= requests; i++) {
        bool is_durable = false;

        own.request = i;
        history->outcomes[i] = i > 0 ? rig_step(rig, &is_durable) : STATUS_OK;
        own.promised = is_durable ? i : own.promised;
        observe(rig, &facts);
        OK(facts.failure);
        REQUIRE(facts.damaged == 0 && !status_is_loss(history->outcomes[i]));
        history->digests[i] = facts.digest;
    }
    OK(lfs_sync(rig->lfs, &rig->task));
    rig_close(rig);
}

bool history_has(const struct history *history, uint64_t digest, size_t first, size_t last)
{
    for (size_t i = first; i <= MIN_OF(last, history->requests); i++) {
        if (history->digests[i] == digest)
            return true;
    }
    return false;
}

bool is_soaking(void)
{
    return getenv("SOAK") != NULL;
}
