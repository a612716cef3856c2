/* Fetches a file's contents, several reads at a time, and writes them to a local descriptor. */
#include "cli/files/transfer.h"
#include "cli/records/records.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define READS_IN_FLIGHT 4
#define HOLE_SIZE       (4 * KIB)
#define IN_SEQUENCE     (-1)

struct chunk {
    uint64_t offset;
    size_t wanted;
    size_t size;
    uint8_t *bytes;
};

struct stream {
    struct job *job;
    struct penta_where from;
    struct local_file to;
    bool keep_holes;
    bool has_failed;
    uint64_t asked; /* reads issued so far; the pending calls are the last of them */
    struct chunk chunks[READS_IN_FLIGHT];
};

/* Writes at `offset`, or IN_SEQUENCE. */
static bool write_all(struct job *job, struct local_file to, struct span bytes, off_t offset)
{
    for (size_t done = 0; done < bytes.size;) {
        const uint8_t *rest = bytes.data + done;
        const size_t size = bytes.size - done;
        const ssize_t written = offset == IN_SEQUENCE
                                    ? write(to.descriptor, rest, size)
                                    : pwrite(to.descriptor, rest, size, offset + (off_t)done);

        if (written >= 0)
            done += (size_t)written;
        else if (errno != EINTR)
            return job_fail_local(job, to.name, "cannot write");
    }
    return true;
}

static bool set_size(struct job *job, struct local_file to, uint64_t size)
{
    return ftruncate(to.descriptor, (off_t)size) == 0 ||
           job_fail_local(job, to.name, "cannot set its size");
}

bool download_from_memory(struct job *job, struct span contents, struct local_file to)
{
    size_t start = 0; /* of the data that has not been written */

    for (size_t at = 0; at < contents.size; at += HOLE_SIZE) {
        if (!bytes_are_zero(contents.data + at, MIN_OF(HOLE_SIZE, contents.size - at)))
            continue;
        if (!write_all(job, to, (struct span){contents.data + start, at - start}, (off_t)start))
            return false;
        start = at + HOLE_SIZE;
    }
    job_advance(job, 0, contents.size);
    if (start >= contents.size)
        return contents.size == 0 || set_size(job, to, contents.size);
    return write_all(job, to, (struct span){contents.data + start, contents.size - start},
                     (off_t)start);
}

static void fail_as_short(struct stream *stream)
{
    job_fail(stream->job, "%s: the stored file ended before its stated size", stream->to.name);
    stream->has_failed = true;
}

/* Collects the oldest read and writes it out. After a failure the rest are only collected. */
static void deliver(struct stream *stream)
{
    struct job *job = stream->job;
    const uint64_t oldest = stream->asked - penta_pending(job->session);
    const struct chunk *chunk = &stream->chunks[oldest % READS_IN_FLIGHT];
    const enum penta_status status = penta_collect(job->session);

    if (stream->has_failed)
        return;
    stream->has_failed = true;
    if (!job_check(job, status))
        return;
    if (chunk->size != chunk->wanted) {
        fail_as_short(stream);
        return;
    }
    stream->has_failed = !write_all(job, stream->to, (struct span){chunk->bytes, chunk->size},
                                    stream->keep_holes ? (off_t)chunk->offset : IN_SEQUENCE);
    job_advance(job, 0, chunk->size);
}

static void fetch(struct stream *stream, struct penta_extent extent)
{
    struct job *job = stream->job;

    for (uint64_t done = 0; done < extent.size && !stream->has_failed;) {
        struct chunk *chunk = &stream->chunks[stream->asked % READS_IN_FLIGHT];

        chunk->offset = extent.offset + done;
        chunk->wanted = MIN_OF(TRANSFER_CHUNK, extent.size - done);
        stream->has_failed = job_is_interrupted(job) ||
                             !job_check(job, penta_read(job->pipeline, stream->from, chunk->offset,
                                                        chunk->bytes, chunk->wanted, &chunk->size));
        stream->asked += !stream->has_failed;
        done += chunk->wanted;
        if (penta_pending(job->session) == READS_IN_FLIGHT)
            deliver(stream);
    }
}

/* What a concurrent writer has cut off the end must not be taken for a hole. */
static void fetch_around_holes(struct stream *stream, uint64_t size)
{
    struct job *job = stream->job;
    struct penta_extent extents[PENTA_EXTENTS_MAX];
    size_t count = COUNT_OF(extents);

    for (uint64_t offset = 0; count == COUNT_OF(extents) && !stream->has_failed;) {
        stream->has_failed = !job_check(
            job, penta_extents(job->session, stream->from, offset, extents, count, &count));
        for (size_t i = 0; i < count && !stream->has_failed; i++) {
            fetch(stream, extents[i]);
            offset = extents[i].offset + extents[i].size;
        }
    }
    if (!stream->has_failed && extents[count].offset < size)
        fail_as_short(stream);
}

static bool refresh_mode(struct stream *stream, struct penta_info *info)
{
    struct penta_info now;

    if (!job_check(stream->job, penta_stat(stream->job->session, stream->from, &now, sizeof now)))
        return false;
    info->mode &= now.mode | ~(uint32_t)(S_ISUID | S_ISGID);
    return true;
}

static bool fetch_open_file(struct stream *stream, const char *path, struct penta_info *info)
{
    struct job *job = stream->job;

    if (!job_check(job, penta_stat(job->session, stream->from, info, sizeof *info)))
        return false;
    if (info->organization != PENTA_DIRECT)
        return download_records(job, path, stream->from.file, stream->to);

    uint8_t *memory = malloc(READS_IN_FLIGHT * TRANSFER_CHUNK);

    if (!memory)
        return job_fail_local(job, stream->to.name, "cannot copy");
    for (size_t i = 0; i < READS_IN_FLIGHT; i++)
        stream->chunks[i].bytes = memory + i * TRANSFER_CHUNK;
    if (stream->keep_holes)
        fetch_around_holes(stream, info->size);
    else
        fetch(stream, (struct penta_extent){0, info->size});
    while (penta_pending(job->session) > 0)
        deliver(stream);
    free(memory);
    /* A concurrent writer may be a grantee, whose write clears the set-id bits. */
    if (info->mode & (S_ISUID | S_ISGID) && !stream->has_failed)
        stream->has_failed = !refresh_mode(stream, info);
    return !stream->has_failed && (!stream->keep_holes || set_size(job, stream->to, info->size));
}

uint32_t download_opening(const struct job *job)
{
    return term_flag(job->line, "now") ? PENTA_NOW : PENTA_CONCURRENT;
}

/*
 * One read is of one instant, however often the file is overwritten. Returns false, having said
 * nothing, if the file does not fit in one or the read fails.
 */
static bool read_at_once(struct job *job, struct penta_where where, uint8_t *bytes,
                         struct penta_info *info)
{
    size_t size;

    if (penta_stat(job->session, where, info, sizeof *info) != PENTA_OK ||
        info->size >= PENTA_TRANSFER_MAX)
        return false;
    where.flags |= PENTA_NOW;
    if (penta_read(job->session, where, 0, bytes, PENTA_TRANSFER_MAX, &size) != PENTA_OK)
        return false;
    info->size = size;
    /* A grantee's write since the stat would have cleared these. */
    return size < PENTA_TRANSFER_MAX && !(info->mode & (S_ISUID | S_ISGID));
}

static bool download_open(struct job *job, struct penta_where where, struct local_file to,
                          bool keep_holes, struct penta_info *info)
{
    const uint32_t flags = where.flags | download_opening(job);
    uint32_t file;

    if (!job_check(job, penta_open(job->session, where.path, PENTA_READ, flags, &file)))
        return false;

    struct stream stream = {job, penta_at_file(file), to, .keep_holes = keep_holes};
    const bool is_whole = fetch_open_file(&stream, where.path, info);

    return job_check(job, penta_close(job->session, file, 0)) && is_whole;
}

bool download_file(struct job *job, struct penta_where where, struct local_file to, bool keep_holes,
                   struct penta_info *info)
{
    uint8_t *bytes = download_opening(job) == PENTA_NOW ? malloc(PENTA_TRANSFER_MAX) : NULL;
    bool is_whole;

    if (!bytes || !read_at_once(job, where, bytes, info))
        is_whole = download_open(job, where, to, keep_holes, info);
    else if (keep_holes)
        is_whole = download_from_memory(job, (struct span){bytes, info->size}, to);
    else
        is_whole = write_all(job, to, (struct span){bytes, info->size}, IN_SEQUENCE);
    free(bytes);
    return is_whole;
}
