/* The calls that describe files: one file, or a directory a page at a time. */
#include "base/list.h"
#include "client/rows.h"

#include <stdio.h>
#include <stdlib.h>

_Static_assert((int)PENTA_TYPE_FILE == FILE_REGULAR &&
                   (int)PENTA_TYPE_DIRECTORY == FILE_DIRECTORY &&
                   (int)PENTA_TYPE_SYMLINK == FILE_SYMLINK && (int)PENTA_TYPE_FIFO == FILE_FIFO &&
                   (int)PENTA_TYPE_SOCKET == FILE_SOCKET &&
                   (int)PENTA_TYPE_CHARACTER == FILE_CHARACTER &&
                   (int)PENTA_TYPE_BLOCK == FILE_BLOCK,
               "a type indexes wire_file_types");

const char *penta_type_name(enum penta_type type)
{
    if (type == PENTA_TYPE_DIRECTORY_LINK)
        return WIRE_DIRECTORY_LINK;
    return type >= PENTA_TYPE_FILE && type <= PENTA_TYPE_BLOCK ? wire_file_types[type] : "unknown";
}

static void read_info(json_t *object, struct penta_info *info)
{
    const enum penta_type type = client_read_type(object, "type");
    const int organization = wire_find_word(wire_organizations, wire_text(object, "organization"));

    *info = (struct penta_info){
        .identity.key = wire_number(object, "key"),
        .identity.index = (uint32_t)wire_number(object, "index"),
        .identity.volume = (uint32_t)wire_number(object, "volume_number"),
        .type = type,
        .mode = (uint32_t)wire_number(object, "mode") & FILE_MODE_MASK,
        .uid = (uint32_t)wire_number(object, "uid"),
        .gid = (uint32_t)wire_number(object, "gid"),
        .links = wire_number(object, "links"),
        .size = wire_number(object, "size"),
        .allocated = wire_number(object, "allocated"),
        .entries = wire_number(object, "entries"),
        .device = wire_number(object, "device"),
        .atime = client_read_time(object, "atime"),
        .mtime = client_read_time(object, "mtime"),
        .ctime = client_read_time(object, "ctime"),
        .btime = client_read_time(object, "btime"),
        .link = client_read_access(object, "link"),
        .allowed = client_read_access(object, "allowed"),
        .organization = type == PENTA_TYPE_FILE && organization > 0
                            ? (enum penta_organization)organization
                            : PENTA_DIRECT,
        .in_shared_directory = json_is_true(json_object_get(object, "in_shared_directory")),
        .has_xattrs = json_is_true(json_object_get(object, "has_xattrs")),
    };
    for (size_t i = 0; wire_file_flags[i]; i++)
        info->flags |= (uint32_t)json_is_true(json_object_get(object, wire_file_flags[i])) << i;
    if (wire_decode_name(object, "owner") == STATUS_OK)
        snprintf(info->owner, sizeof info->owner, "%s", wire_text(object, "owner"));
    if (wire_decode_name(object, "volume") == STATUS_OK)
        snprintf(info->volume, sizeof info->volume, "%s", wire_text(object, "volume"));
}

/* ---- One file ---- */

static enum penta_status decode_info(const struct call *call, struct reply *reply)
{
    struct penta_info info;

    read_info(reply->members, &info);
    memset(call->out.info, 0, call->capacity);
    memcpy(call->out.info, &info, MIN_OF(call->capacity, sizeof info));
    return PENTA_OK;
}

enum penta_status penta_stat(struct penta *session, struct penta_where where,
                             struct penta_info *info, size_t info_size)
{
    struct request request = client_begin(session, "stat");

    client_put_where(&request, where);
    return client_submit(&request,
                         &(struct call){decode_info, .out.info = info, .capacity = info_size});
}

static enum penta_status decode_target(const struct call *call, struct reply *reply)
{
    const char *target = client_read_name(reply->members, "target", PENTA_PATH_MAX);

    if (!target)
        return PENTA_WRONG_TYPE;
    memcpy(call->out.target, target, strlen(target) + 1);
    return PENTA_OK;
}

enum penta_status penta_readlink(struct penta *session, const char *path,
                                 char target[PENTA_PATH_MAX + 1])
{
    struct request request = client_begin(session, "stat");

    client_put_where(&request, penta_at_name(path));
    return client_submit(&request, &(struct call){decode_target, .out.target = target});
}

enum penta_status penta_setattr(struct penta *session, struct penta_where where,
                                const struct penta_attributes *attributes)
{
    struct request request = client_begin(session, "setattr");

    client_put_where(&request, where);
    client_put_attributes(&request, attributes);
    return client_submit(&request, NULL);
}

enum penta_status penta_setflags(struct penta *session, struct penta_where where, uint32_t given,
                                 uint32_t flags)
{
    struct request request = client_begin(session, "setflags");

    client_put_where(&request, where);
    if (given & ~FILE_FLAGS_ALL)
        client_refuse(&request, PENTA_BAD_REQUEST, "a flag is unknown to this library");
    for (size_t i = 0; wire_file_flags[i]; i++) {
        if (given & 1U << i)
            wire_put_flag(&request.line, wire_file_flags[i], flags & 1U << i);
    }
    return client_submit(&request, NULL);
}

static enum penta_status decode_size(const struct call *call, struct reply *reply)
{
    *call->out.size = wire_number(reply->members, "shared");
    return PENTA_OK;
}

enum penta_status penta_shared_size(struct penta *session, struct penta_where where,
                                    uint64_t *bytes)
{
    struct request request = client_begin(session, "shared_size");

    client_put_where(&request, where);
    return client_submit(&request, &(struct call){decode_size, .out.size = bytes});
}

/* ---- A directory ---- */

struct slot {
    struct penta_entry entry;
    struct penta_info info;
};

struct penta_page {
    struct row_taker taker;
    struct rows rows;
    struct slot *slots;
    size_t count;
    bool has_more;
    bool has_skipped;
};

void penta_page_free(struct penta_page *page)
{
    if (!page)
        return;
    client_rows_free(&page->rows);
    free(page->slots);
    free(page);
}

const struct penta_entry *penta_page_entry(const struct penta_page *page, size_t index)
{
    return index < page->count ? &page->slots[index].entry : NULL;
}

bool penta_page_has_more(const struct penta_page *page)
{
    return page->has_more;
}

bool penta_page_has_skipped(const struct penta_page *page)
{
    return page->has_skipped;
}

static enum penta_status add_entry(struct row_taker *taker, const char *line, json_t *object)
{
    struct penta_page *page = CONTAINER_OF(taker, struct penta_page, taker);
    struct slot *slot = &page->slots[page->count];
    struct penta_entry *entry = &slot->entry;

    read_info(object, &slot->info);
    entry->name = client_read_name(object, "name", PENTA_NAME_MAX);
    entry->target = client_read_name(object, "target", PENTA_PATH_MAX);
    entry->info = &slot->info;
    entry->json = line;
    entry->status = client_read_error(object, &entry->message);
    if (!entry->message)
        entry->message = status_message((enum status)entry->status);
    if (!client_name_may_follow(entry->name, page->count > 0 ? slot[-1].entry.name : "") ||
        (entry->status == PENTA_OK && slot->info.type == PENTA_TYPE_SYMLINK && !entry->target))
        return PENTA_DISCONNECTED;
    if (!client_rows_keep(&page->rows, object, "name") ||
        !client_rows_keep(&page->rows, object, "target") ||
        !client_rows_keep(&page->rows, object, "error"))
        return PENTA_NO_MEMORY;
    page->count++;
    return PENTA_OK;
}

static enum penta_status fill_page(struct penta_page *page, struct reply *reply)
{
    const enum penta_status status = client_rows_receive(&page->rows, reply);

    if (status != PENTA_OK)
        return status;
    page->taker.take = add_entry;
    page->has_more = json_is_true(json_object_get(reply->members, "more"));
    page->has_skipped = json_is_true(json_object_get(reply->members, "skipped"));
    page->slots = calloc(page->rows.count + 1, sizeof *page->slots);
    if (!page->slots)
        return PENTA_NO_MEMORY;
    if (page->has_more && page->rows.count == 0)
        return PENTA_DISCONNECTED;
    return client_rows_parse(&page->rows, &page->taker);
}

static enum penta_status decode_page(const struct call *call, struct reply *reply)
{
    struct penta_page *page = calloc(1, sizeof *page);

    if (!page)
        return PENTA_NO_MEMORY;

    const enum penta_status status = fill_page(page, reply);

    if (status == PENTA_OK)
        *call->out.page = page;
    else
        penta_page_free(page);
    return status;
}

enum penta_status penta_list(struct penta *session, struct penta_where where, const char *after,
                             struct penta_page **page)
{
    struct request request = client_begin(session, "list");

    client_put_flags(&request, where.flags & PENTA_SKIP_DAMAGE, PENTA_SKIP_DAMAGE);
    where.flags &= ~(uint32_t)PENTA_SKIP_DAMAGE;
    client_put_where(&request, where);
    if (after)
        client_put_path(&request, "after", after);
    return client_submit(&request, &(struct call){decode_page, .out.page = page});
}
