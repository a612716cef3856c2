/* Sends a file's contents: in one request if it is small, else through a draft, without holes. */
#include "cli/files/transfer.h"

#include <errno.h>
#include <unistd.h>

#define STAT_BLOCK_SIZE 512
#define TO_THE_END      UINT64_MAX

/* A draft being written. */
struct stream {
    struct job *job;
    const struct upload *upload;
    uint8_t *buffer;
    uint32_t file;
    uint64_t offset;
    bool has_failed;
};

/* Writes in flight. They take no memory here; a failure is seen at most this many late. */
#define WRITES_IN_FLIGHT 32

/*
 * Reads `wanted` bytes, or up to the end. Stops at `enough`, to save the read that finds the end.
 */
static bool read_chunk(struct job *job, struct local_file from, uint8_t *buffer, size_t wanted,
                       size_t enough, size_t *size)
{
    for (*size = 0; *size < wanted;) {
        if (job_is_interrupted(job))
            return false;

        const ssize_t got = read(from.descriptor, buffer + *size, wanted - *size);

        if (got < 0 && errno == EINTR)
            continue;
        if (got < 0)
            return job_fail_local(job, from.name, "cannot read");
        *size += (size_t)got;
        if (got == 0 || *size == enough)
            break;
    }
    return true;
}

/* Collects calls until `left` are pending. Only a draft's first failure is reported. */
static void collect_writes(struct stream *stream, size_t left)
{
    while (penta_pending(stream->job->session) > left) {
        const enum penta_status status = penta_collect(stream->job->session);

        stream->has_failed = stream->has_failed || !job_check(stream->job, status);
    }
}

static void send_chunk(struct stream *stream, size_t size)
{
    struct job *job = stream->job;

    stream->has_failed = !job_check(job, penta_write(job->pipeline, penta_at_file(stream->file),
                                                     stream->offset, stream->buffer, size));
    stream->offset += size;
    job_advance(job, 0, size);
    collect_writes(stream, WRITES_IN_FLIGHT);
}

/*
 * Sends from the descriptor's position, which is the stream's offset, to `end` or the file's end.
 */
static void send_until(struct stream *stream, uint64_t end)
{
    while (!stream->has_failed && stream->offset < end) {
        const size_t wanted = MIN_OF(TRANSFER_CHUNK, end - stream->offset);
        size_t size;

        stream->has_failed =
            !read_chunk(stream->job, stream->upload->from, stream->buffer, wanted, wanted, &size);
        if (!stream->has_failed && size > 0)
            send_chunk(stream, size);
        if (size < wanted)
            return;
    }
}

static void send_around_holes(struct stream *stream)
{
    const struct local_file from = stream->upload->from;
    struct job *job = stream->job;
    off_t hole = 0;

    while (!stream->has_failed) {
        const off_t data = lseek(from.descriptor, hole, SEEK_DATA);

        if (data < 0 && errno == ENXIO)
            break;
        hole = data < 0 ? data : lseek(from.descriptor, data, SEEK_HOLE);
        if (hole < 0 || lseek(from.descriptor, data, SEEK_SET) < 0) {
            stream->has_failed = !job_fail_local(job, from.name, "cannot seek");
            return;
        }
        stream->offset = (uint64_t)data;
        send_until(stream, (uint64_t)hole);
    }

    const uint64_t size = (uint64_t)stream->upload->info->st_size;

    if (!stream->has_failed && stream->offset < size)
        stream->has_failed =
            !job_check(job, penta_truncate(job->pipeline, penta_at_file(stream->file), size));
}

/* Files of /sys look sparse, but have a false size and no holes to find. */
static bool has_holes(const struct upload *upload)
{
    const struct stat *info = upload->info;

    if (!info || info->st_blocks >= (off_t)divide_up((uint64_t)info->st_size, STAT_BLOCK_SIZE))
        return false;

    const off_t hole = lseek(upload->from.descriptor, 0, SEEK_HOLE);

    lseek(upload->from.descriptor, 0, SEEK_SET);
    return hole >= 0 && hole < info->st_size;
}

/* The buffer holds the file's first chunk, unless the file is sparse. */
static void send_draft(struct stream *stream, bool is_sparse)
{
    const struct upload *upload = stream->upload;
    struct job *job = stream->job;

    job_collect_all(job);
    if (job->is_stopped ||
        !job_check(job, penta_open_draft(job->session, upload->path, upload->attributes,
                                         upload->flags, &stream->file)))
        return;
    if (is_sparse) {
        send_around_holes(stream);
    } else {
        send_chunk(stream, TRANSFER_CHUNK);
        send_until(stream, TO_THE_END);
    }
    collect_writes(stream, 0);
    job_queue(job, penta_close(job->pipeline, stream->file,
                               PENTA_NO_SYNC | (stream->has_failed ? PENTA_DISCARD : 0)));
    job_advance(job, !stream->has_failed, 0);
}

void upload_file(struct job *job, const struct upload *upload, uint8_t *buffer)
{
    struct stream stream = {.job = job, .upload = upload, .buffer = buffer};
    const size_t expected = upload->info ? (size_t)upload->info->st_size : 0;
    size_t size;

    if (has_holes(upload)) {
        send_draft(&stream, true);
        return;
    }
    if (!read_chunk(job, upload->from, buffer, TRANSFER_CHUNK, expected, &size))
        return;
    if (size == TRANSFER_CHUNK) {
        send_draft(&stream, false);
        return;
    }
    job_queue(job, penta_put(job->pipeline, upload->path, buffer, size, upload->attributes,
                             upload->flags | PENTA_NO_SYNC));
    job_advance(job, 1, size);
}
