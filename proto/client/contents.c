/* The calls on the bytes of files. */
#include "client/call.h"

_Static_assert((int)PENTA_READ == ACCESS_READ && (int)PENTA_WRITE == ACCESS_WRITE &&
                   (int)PENTA_READ_WRITE == ACCESS_BOTH,
               "a mode indexes wire_access_modes");

#define DRAFT_FLAGS (PENTA_NO_FOLLOW | PENTA_UNSHARE | PENTA_NO_REPLACE)

static void put_transfer_size(struct request *request, const char *member, size_t size)
{
    if (size > PENTA_TRANSFER_MAX)
        client_refuse(request, PENTA_TOO_LARGE, "one read, write or put may move 2 MiB");
    wire_put_number(&request->line, member, size);
}

void client_put_payload(struct request *request, const uint8_t *bytes, size_t size)
{
    put_transfer_size(request, "bytes", size);
    request->payload = (struct span){bytes, size};
}

/* `openings` are the flags by which the call may say how a pathname is opened. */
static void put_opened_where(struct request *request, struct penta_where where, uint32_t openings)
{
    client_put_flags(request, where.flags & openings, openings);
    where.flags &= ~openings;
    client_put_where(request, where);
}

static enum penta_status decode_handle(const struct call *call, struct reply *reply)
{
    const uint64_t file = wire_number(reply->members, "file");

    if (file == 0 || file > UINT32_MAX)
        return PENTA_DISCONNECTED;
    *call->out.file = (uint32_t)file;
    return PENTA_OK;
}

enum penta_status client_submit_open(struct request *request, uint32_t *file)
{
    return client_submit(request, &(struct call){decode_handle, .out.file = file});
}

static struct request begin_open(struct penta *session, const char *path, enum penta_access mode)
{
    struct request request = client_begin(session, "open");

    client_put_where(&request, penta_at(path));
    if (mode >= PENTA_READ && mode <= PENTA_READ_WRITE)
        wire_put_text(&request.line, "mode", wire_access_modes[mode]);
    else
        client_refuse(&request, PENTA_BAD_REQUEST, "a file is opened to read, to write or both");
    return request;
}

enum penta_status penta_open(struct penta *session, const char *path, enum penta_access mode,
                             uint32_t flags, uint32_t *file)
{
    struct request request = begin_open(session, path, mode);

    client_put_flags(&request, flags, PENTA_NO_FOLLOW | PENTA_CONCURRENT | PENTA_NOW);
    return client_submit_open(&request, file);
}

struct request client_begin_draft(struct penta *session, const char *path,
                                  const struct penta_attributes *attributes, uint32_t flags)
{
    struct request request = begin_open(session, path, PENTA_WRITE);

    wire_put_flag(&request.line, "draft", true);
    client_put_attributes(&request, attributes);
    client_put_flags(&request, flags, DRAFT_FLAGS);
    return request;
}

enum penta_status penta_open_draft(struct penta *session, const char *path,
                                   const struct penta_attributes *attributes, uint32_t flags,
                                   uint32_t *file)
{
    struct request request = client_begin_draft(session, path, attributes, flags);

    return client_submit_open(&request, file);
}

enum penta_status penta_close(struct penta *session, uint32_t file, uint32_t flags)
{
    struct request request = client_begin(session, "close");

    wire_put_number(&request.line, "file", file);
    client_put_flags(&request, flags, PENTA_NO_SYNC | PENTA_DISCARD);
    return client_submit(&request, NULL);
}

enum penta_status penta_put(struct penta *session, const char *path, const void *bytes, size_t size,
                            const struct penta_attributes *attributes, uint32_t flags)
{
    struct request request = client_begin(session, "put");

    client_put_where(&request, penta_at(path));
    client_put_attributes(&request, attributes);
    client_put_flags(&request, flags, DRAFT_FLAGS | PENTA_NO_SYNC);
    client_put_payload(&request, bytes, size);
    return client_submit(&request, NULL);
}

enum penta_status client_decode_bytes(const struct call *call, struct reply *reply)
{
    const size_t size = reply->payload_size;

    if (size > call->capacity || client_receive_payload(reply, call->out.bytes) != PENTA_OK)
        return PENTA_DISCONNECTED;
    *call->count = size;
    return PENTA_OK;
}

enum penta_status penta_read(struct penta *session, struct penta_where where, uint64_t offset,
                             void *bytes, size_t size, size_t *done)
{
    struct request request = client_begin(session, "read");

    put_opened_where(&request, where, PENTA_CONCURRENT | PENTA_NOW);
    client_put_offset(&request, "offset", offset);
    put_transfer_size(&request, "count", size);
    return client_submit(&request, &(struct call){client_decode_bytes, .out.bytes = bytes,
                                                  .capacity = size, .count = done});
}

enum penta_status penta_write(struct penta *session, struct penta_where where, uint64_t offset,
                              const void *bytes, size_t size)
{
    struct request request = client_begin(session, "write");

    put_opened_where(&request, where, PENTA_CONCURRENT);
    client_put_offset(&request, "offset", offset);
    client_put_payload(&request, bytes, size);
    return client_submit(&request, NULL);
}

static enum penta_status decode_offset(const struct call *call, struct reply *reply)
{
    if (call->out.offset)
        *call->out.offset = wire_number(reply->members, "offset");
    return PENTA_OK;
}

enum penta_status penta_append(struct penta *session, struct penta_where where, const void *bytes,
                               size_t size, uint64_t *offset)
{
    struct request request = client_begin(session, "append");

    put_opened_where(&request, where, PENTA_CONCURRENT);
    client_put_payload(&request, bytes, size);
    return client_submit(&request, &(struct call){decode_offset, .out.offset = offset});
}

enum penta_status penta_truncate(struct penta *session, struct penta_where where, uint64_t size)
{
    struct request request = client_begin(session, "truncate");

    put_opened_where(&request, where, PENTA_CONCURRENT);
    client_put_offset(&request, "size", size);
    return client_submit(&request, NULL);
}

static enum penta_status decode_extents(const struct call *call, struct reply *reply)
{
    const json_t *extents = json_object_get(reply->members, "extents");
    const json_t *file_size = json_object_get(reply->members, "size");
    json_int_t end = 0;

    if (!json_is_array(extents) || json_array_size(extents) > call->capacity)
        return PENTA_DISCONNECTED;
    for (size_t i = 0; i < json_array_size(extents); i++) {
        const json_t *pair = json_array_get(extents, i);
        const json_int_t offset = json_integer_value(json_array_get(pair, 0));
        const json_int_t size = json_integer_value(json_array_get(pair, 1));

        if (offset < end || size <= 0 || __builtin_add_overflow(offset, size, &end))
            return PENTA_DISCONNECTED;
        call->out.extents[i] = (struct penta_extent){(uint64_t)offset, (uint64_t)size};
    }
    *call->count = json_array_size(extents);
    if (*call->count < call->capacity)
        call->out.extents[*call->count] = (struct penta_extent){
            .offset = file_size ? (uint64_t)json_integer_value(file_size) : INT64_MAX};
    return PENTA_OK;
}

enum penta_status penta_extents(struct penta *session, struct penta_where where, uint64_t offset,
                                struct penta_extent *extents, size_t capacity, size_t *count)
{
    struct request request = client_begin(session, "extents");

    put_opened_where(&request, where, PENTA_CONCURRENT);
    client_put_offset(&request, "offset", offset);
    client_put_offset(&request, "limit", capacity);
    return client_submit(&request, &(struct call){decode_extents, .out.extents = extents,
                                                  .capacity = capacity, .count = count});
}
