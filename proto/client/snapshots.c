/* The calls that create and delete snapshots, and restore files from them. */
#include "client/call.h"

_Static_assert(PENTA_SNAPSHOT_NAME_MAX == SNAPSHOT_NAME_MAX, "penta.h must mirror the limit");

static enum penta_status manage(struct penta *session, const char *op, const char *name)
{
    struct request request = client_begin(session, op);

    client_put_path(&request, "name", name);
    return client_submit(&request, NULL);
}

enum penta_status penta_snapshot_create(struct penta *session, const char *name)
{
    return manage(session, "snapshot_create", name);
}

enum penta_status penta_snapshot_delete(struct penta *session, const char *name)
{
    return manage(session, "snapshot_delete", name);
}

enum penta_status penta_restore(struct penta *session, const char *snapshot, const char *path,
                                const char *to)
{
    struct request request = client_begin(session, "restore");

    client_put_path(&request, "at", snapshot);
    client_put_path(&request, "path", path);
    if (to)
        client_put_path(&request, "to", to);
    client_put_wait(&request);
    return client_submit(&request, NULL);
}
