/* The calls that change who may do what: rights, links and users. */
#include "client/call.h"

const char *penta_access_name(enum penta_access access)
{
    return (unsigned)access <= PENTA_READ_WRITE ? wire_access_rights[access] : "unknown";
}

static void put_access(struct request *request, const char *member, enum penta_access access)
{
    wire_put_text(&request->line, member, penta_access_name(access));
}

enum penta_status penta_protect(struct penta *session, const char *path,
                                const struct penta_protection *protection)
{
    struct request request = client_begin(session, "protect");
    const uint32_t given = protection->given;

    client_put_path(&request, "path", path);
    if (given >= PENTA_PROTECT_USER << 1)
        client_refuse(&request, PENTA_BAD_REQUEST, "a protection is unknown to this library");
    if (given & PENTA_PROTECT_LINKABLE)
        wire_put_flag(&request.line, "linkable", protection->is_linkable);
    if (given & PENTA_PROTECT_ANYONE)
        put_access(&request, "anyone_access", protection->anyone);
    if (given & PENTA_PROTECT_OWNER)
        put_access(&request, "owner_access", protection->owner);
    if (given & PENTA_PROTECT_DROP_GRANTS)
        wire_put_flag(&request.line, "drop_grants", true);
    if (given & PENTA_PROTECT_USER) {
        client_put_path(&request, "user", protection->user);
        put_access(&request, "access", protection->access);
    }
    return client_submit(&request, NULL);
}

enum penta_status penta_link(struct penta *session, const char *owner, const char *target,
                             const char *path, enum penta_access access)
{
    struct request request = client_begin(session, "link");

    if (owner)
        client_put_path(&request, "owner", owner);
    client_put_path(&request, "target", target);
    client_put_path(&request, "path", path);
    if (access != PENTA_NO_ACCESS)
        put_access(&request, "access", access);
    return client_submit(&request, NULL);
}

enum penta_status penta_unlink(struct penta *session, const char *path)
{
    struct request request = client_begin(session, "unlink");

    client_put_path(&request, "path", path);
    return client_submit(&request, NULL);
}

static void put_binding(struct request *request, const struct penta_user_settings *settings)
{
    if (settings->binding == PENTA_UNBOUND)
        wire_put_flag(&request->line, "unbound", true);
    else if (settings->binding == PENTA_BY_UID)
        wire_put_number(&request->line, "uid", settings->bound_to);
    else if (settings->binding == PENTA_BY_GID)
        wire_put_number(&request->line, "gid", settings->bound_to);
    else
        client_refuse(request, PENTA_BAD_REQUEST, "the binding is not an enum penta_binding");
}

static enum penta_status submit_user(struct penta *session, const char *op, const char *name,
                                     const struct penta_user_settings *settings)
{
    struct request request = client_begin(session, op);
    const uint32_t given = settings ? settings->given : 0;

    client_put_path(&request, "name", name);
    if (given >= PENTA_USER_QUOTA << 1)
        client_refuse(&request, PENTA_BAD_REQUEST, "a setting is unknown to this library");
    if (given & PENTA_USER_BINDING)
        put_binding(&request, settings);
    if (given & PENTA_USER_QUOTA)
        wire_put_number(&request.line, "quota", settings->quota);
    return client_submit(&request, NULL);
}

enum penta_status penta_user_add(struct penta *session, const char *name,
                                 const struct penta_user_settings *settings)
{
    return submit_user(session, "user_add", name, settings);
}

enum penta_status penta_user_set(struct penta *session, const char *name,
                                 const struct penta_user_settings *settings)
{
    return submit_user(session, "user_set", name, settings);
}

enum penta_status penta_user_remove(struct penta *session, const char *name)
{
    return submit_user(session, "user_remove", name, NULL);
}
