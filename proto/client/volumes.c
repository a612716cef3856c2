/* The calls that attach, detach and grow volumes. */
#include "client/rows.h"
#include "wire/location.h"

_Static_assert((int)PENTA_DEVICE_FILE == DEVICE_FILE &&
                   (int)PENTA_DEVICE_IBM1130 == DEVICE_IBM1130 &&
                   (int)PENTA_DEVICE_NBD == DEVICE_NBD,
               "a device indexes wire_devices");

const char *penta_device_name(enum penta_device device)
{
    return device >= PENTA_DEVICE_FILE && device <= PENTA_DEVICE_NBD ? wire_devices[device]
                                                                     : "unknown";
}

static enum penta_status decode_name(const struct call *call, struct reply *reply)
{
    const char *name = client_read_name(reply->members, "name", PENTA_VOLUME_NAME_MAX);

    if (call->out.target)
        snprintf(call->out.target, PENTA_VOLUME_NAME_MAX + 1, "%s", name ? name : "");
    return PENTA_OK;
}

static void put_location(struct request *request, const char *location)
{
    char absolute[WIRE_LOCATION_MAX + 1];
    struct task task = {0};
    enum status status = location ? wire_location_check(&task, location)
                                  : TASK_FAIL(&task, STATUS_BAD_REQUEST, "the location is NULL");

    if (status == STATUS_OK)
        status = wire_location_absolute(&task, location, absolute);
    if (status == STATUS_OK)
        wire_put_name(&request->line, "location", absolute);
    else
        client_refuse(request, (enum penta_status)status, task_cause(&task, status));
}

enum penta_status penta_volume_attach(struct penta *session, const char *location,
                                      const char *owner, char name[PENTA_VOLUME_NAME_MAX + 1])
{
    struct request request = client_begin(session, "volume_attach");

    put_location(&request, location);
    if (owner)
        client_put_path(&request, "owner", owner);
    return client_submit(&request, &(struct call){decode_name, .out.target = name});
}

enum penta_status penta_volume_detach(struct penta *session, const char *name)
{
    struct request request = client_begin(session, "volume_detach");

    client_put_path(&request, "name", name);
    return client_submit(&request, NULL);
}

enum penta_status penta_volume_grow(struct penta *session, const char *name, uint64_t size)
{
    struct request request = client_begin(session, "volume_grow");

    client_put_path(&request, "name", name);
    client_put_offset(&request, "size", size);
    return client_submit(&request, NULL);
}
