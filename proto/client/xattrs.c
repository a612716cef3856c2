/* Extended attributes. */
#include "client/call.h"

_Static_assert(PENTA_XATTR_VALUE_MAX == XATTR_VALUE_BYTES_MAX &&
                   PENTA_XATTR_LIST_MAX == XATTR_LIST_BYTES_MAX,
               "penta.h must mirror the limits");

static struct request begin(struct penta *session, const char *op, struct penta_where where,
                            const char *name)
{
    struct request request = client_begin(session, op);

    client_put_where(&request, where);
    client_put_path(&request, "name", name);
    return request;
}

static enum penta_status decode_names(const struct call *call, struct reply *reply)
{
    const enum penta_status status = client_decode_bytes(call, reply);

    return status == PENTA_OK && *call->count > 0 && call->out.bytes[*call->count - 1] != '\0'
               ? PENTA_DISCONNECTED
               : status;
}

enum penta_status penta_xattr_list(struct penta *session, struct penta_where where,
                                   char names[PENTA_XATTR_LIST_MAX], size_t *size)
{
    struct request request = client_begin(session, "xattr_list");

    client_put_where(&request, where);
    return client_submit(&request, &(struct call){decode_names, .out.bytes = (uint8_t *)names,
                                                  .capacity = PENTA_XATTR_LIST_MAX, .count = size});
}

enum penta_status penta_xattr_get(struct penta *session, struct penta_where where, const char *name,
                                  uint8_t value[PENTA_XATTR_VALUE_MAX], size_t *size)
{
    struct request request = begin(session, "xattr_get", where, name);

    return client_submit(&request,
                         &(struct call){client_decode_bytes, .out.bytes = value,
                                        .capacity = PENTA_XATTR_VALUE_MAX, .count = size});
}

enum penta_status penta_xattr_set(struct penta *session, struct penta_where where, const char *name,
                                  const void *value, size_t size)
{
    struct request request = begin(session, "xattr_set", where, name);

    client_put_payload(&request, value, size);
    return client_submit(&request, NULL);
}

enum penta_status penta_xattr_remove(struct penta *session, struct penta_where where,
                                     const char *name)
{
    struct request request = begin(session, "xattr_remove", where, name);

    return client_submit(&request, NULL);
}
