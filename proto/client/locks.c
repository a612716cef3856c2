/* Advisory locks. */
#include "client/call.h"

static struct request begin(struct penta *session, const char *op, uint32_t file,
                            enum penta_lock_mode mode)
{
    struct request request = client_begin(session, op);

    wire_put_number(&request.line, "file", file);
    if ((unsigned)mode > PENTA_LOCK_EXCLUSIVE)
        client_refuse(&request, PENTA_BAD_REQUEST, "no such mode of a lock");
    else
        wire_put_text(&request.line, "mode", wire_lock_modes[mode]);
    return request;
}

enum penta_status penta_flock(struct penta *session, uint32_t file, enum penta_lock_mode mode)
{
    struct request request = begin(session, "flock", file, mode);

    client_put_wait(&request);
    return client_submit(&request, NULL);
}

enum penta_status penta_lock_range(struct penta *session, uint32_t file, enum penta_lock_mode mode,
                                   uint64_t offset, uint64_t size)
{
    struct request request = begin(session, "lock_range", file, mode);

    client_put_offset(&request, "offset", offset);
    client_put_offset(&request, "size", size);
    client_put_wait(&request);
    return client_submit(&request, NULL);
}

static enum penta_status decode_range(const struct call *call, struct reply *reply)
{
    const int mode = wire_find_word(wire_lock_modes, wire_text(reply->members, "mode"));

    if (mode < 0)
        return PENTA_DISCONNECTED;
    *call->out.range = (struct penta_locked_range){
        .offset = wire_number(reply->members, "offset"),
        .size = wire_number(reply->members, "size"),
        .mode = (enum penta_lock_mode)mode,
        .pid = (uint32_t)wire_number(reply->members, "pid"),
    };
    return PENTA_OK;
}

enum penta_status penta_test_range(struct penta *session, uint32_t file, enum penta_lock_mode mode,
                                   uint64_t offset, uint64_t size, struct penta_locked_range *found)
{
    struct request request = begin(session, "test_range", file, mode);

    client_put_offset(&request, "offset", offset);
    client_put_offset(&request, "size", size);
    return client_submit(&request, &(struct call){decode_range, .out.range = found});
}
