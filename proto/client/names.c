/* The calls that make, move and remove names. */
#include "client/call.h"

struct request client_begin_create(struct penta *session, const char *path, enum penta_type type,
                                   const struct penta_attributes *attributes, uint32_t flags)
{
    struct request request = client_begin(session, "create");

    client_put_path(&request, "path", path);
    wire_put_text(&request.line, "type", penta_type_name(type));
    client_put_attributes(&request, attributes);
    client_put_flags(&request, flags, PENTA_REPLACE);
    return request;
}

enum penta_status penta_create(struct penta *session, const char *path, enum penta_type type,
                               const struct penta_attributes *attributes, uint32_t flags)
{
    struct request request = client_begin_create(session, path, type, attributes, flags);

    return client_submit(&request, NULL);
}

enum penta_status penta_create_device(struct penta *session, const char *path, enum penta_type type,
                                      uint64_t device, const struct penta_attributes *attributes,
                                      uint32_t flags)
{
    struct request request = client_begin_create(session, path, type, attributes, flags);

    wire_put_number(&request.line, "device", device);
    return client_submit(&request, NULL);
}

enum penta_status penta_symlink(struct penta *session, const char *target, const char *path,
                                const struct penta_attributes *attributes, uint32_t flags)
{
    struct request request =
        client_begin_create(session, path, PENTA_TYPE_SYMLINK, attributes, flags);

    client_put_path(&request, "target", target);
    return client_submit(&request, NULL);
}

static enum penta_status submit_two_names(struct penta *session, const char *op, const char *from,
                                          const char *to, uint32_t flags, uint32_t allowed)
{
    struct request request = client_begin(session, op);

    client_put_path(&request, "from", from);
    client_put_path(&request, "to", to);
    client_put_flags(&request, flags, allowed);
    return client_submit(&request, NULL);
}

enum penta_status penta_hardlink(struct penta *session, const char *from, const char *to,
                                 uint32_t flags)
{
    return submit_two_names(session, "hardlink", from, to, flags, PENTA_REPLACE);
}

enum penta_status penta_copy(struct penta *session, const char *from, const char *to,
                             uint32_t flags)
{
    struct request request = client_begin(session, "copy");

    client_put_path(&request, "from", from);
    client_put_path(&request, "to", to);
    client_put_flags(&request, flags, PENTA_REPLACE | PENTA_NO_FOLLOW);
    client_put_wait(&request);
    return client_submit(&request, NULL);
}

enum penta_status penta_rename(struct penta *session, const char *from, const char *to,
                               uint32_t flags)
{
    return submit_two_names(session, "rename", from, to, flags, PENTA_NO_REPLACE | PENTA_EXCHANGE);
}

enum penta_status penta_delete(struct penta *session, const char *path)
{
    struct request request = client_begin(session, "delete");

    client_put_path(&request, "path", path);
    return client_submit(&request, NULL);
}
