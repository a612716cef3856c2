/* Comparing two files, or the entries of two directories, either of which may be in a snapshot. */
#include "same.h"

#include "lfs/state.h"

#define WINDOW 64 /* entries of a directory that are held at a time */

/* ---- Two files ---- */

static uint32_t attributes_differ(const struct file_info *a, const struct file_info *b)
{
    const struct file_attributes *x = &a->attributes;
    const struct file_attributes *y = &b->attributes;
    const bool has_same_time =
        x->mtime.tv_sec == y->mtime.tv_sec && x->mtime.tv_nsec == y->mtime.tv_nsec;

    return (x->mode != y->mode ? DIFFERS_IN_MODE : 0U) |
           (x->uid != y->uid || x->gid != y->gid ? DIFFERS_IN_OWNER : 0U) |
           (has_same_time ? 0U : DIFFERS_IN_MTIME) |
           (a->flags != b->flags ? DIFFERS_IN_FLAGS : 0U) |
           (a->type != FILE_DIRECTORY && a->links != b->links ? DIFFERS_IN_LINKS : 0U);
}

static enum status same_targets(const struct lfs_side sides[2], bool *is_same)
{
    char targets[2][LFS_PATH_MAX + 1];

    for (size_t i = 0; i < 2; i++)
        TRY(lfs_read_symlink(sides[i].session, &sides[i].where, targets[i]));
    *is_same = strcmp(targets[0], targets[1]) == 0;
    return STATUS_OK;
}

/* They are of one type. */
static enum status compare_files(const struct lfs_side sides[2], uint32_t *differs)
{
    struct lfs_info infos[2];
    bool has_same_xattrs = true;

    for (size_t i = 0; i < 2; i++)
        TRY(lfs_stat(sides[i].session, &sides[i].where, &infos[i]));

    bool is_same = infos[0].file.device == infos[1].file.device;

    if (infos[0].file.type == FILE_REGULAR)
        TRY(same_contents(sides, infos, &is_same));
    if (infos[0].file.type == FILE_SYMLINK)
        TRY(same_targets(sides, &is_same));
    if (infos[0].file.has_xattrs || infos[1].file.has_xattrs)
        TRY(same_xattrs(sides, &has_same_xattrs));
    *differs = attributes_differ(&infos[0].file, &infos[1].file) |
               (is_same ? 0U : DIFFERS_IN_CONTENTS) | (has_same_xattrs ? 0U : DIFFERS_IN_XATTRS);
    return STATUS_OK;
}

/* What a directory's entry says. All zeros: there is none. */
struct named {
    struct file_id id;
    uint64_t node;
    enum file_type type;
    enum access link;
};

static struct named named_by(const struct lfs_info *info)
{
    return (struct named){info->file.id, info->node, info->file.type, info->link};
}

static struct lfs_comparison compare_named(const struct lfs_side above[2], struct named a,
                                           struct named b)
{
    const struct lfs_side sides[2] = {{above[0].session, {.node = a.node, .opening = LFS_NOW}},
                                      {above[1].session, {.node = b.node, .opening = LFS_NOW}}};
    struct lfs_comparison result = {.types = {a.type, b.type},
                                    .is_link = {a.link != ACCESS_NONE, b.link != ACCESS_NONE}};

    if (a.type == FILE_FREE || b.type == FILE_FREE)
        return result;
    if (a.type != b.type || a.link != b.link)
        result.differs = DIFFERS_IN_CONTENTS;
    else if (a.link != ACCESS_NONE)
        result.differs = file_id_equal(a.id, b.id) ? 0 : DIFFERS_IN_CONTENTS;
    else
        result.status = compare_files(sides, &result.differs);
    return result;
}

enum status lfs_compare(const struct lfs_side sides[2], struct lfs_comparison *out)
{
    struct named named[2] = {0};

    for (size_t i = 0; i < 2; i++) {
        struct lfs_info info = {0};

        if (sides[i].session)
            TRY(lfs_stat(sides[i].session, &sides[i].where, &info));
        named[i] = named_by(&info);
        if (sides[i].where.follow)
            named[i].link = ACCESS_NONE;
    }
    *out = compare_named(sides, named[0], named[1]);
    out->name = ".";
    return out->status;
}

/* ---- Two directories ---- */

/* A directory that is being read. Its next entry is `entries[next]`, unless that is `count`. */
struct reader {
    struct lfs_lister lister;
    const struct lfs_side *directory;
    size_t next;
    size_t count;
    struct {
        char name[LFS_NAME_MAX + 1];
        struct named named;
    } entries[WINDOW];
};

static bool hold_entry(struct lfs_lister *lister, const struct lfs_entry *entry)
{
    struct reader *reader = CONTAINER_OF(lister, struct reader, lister);

    memcpy(reader->entries[reader->count].name, entry->name, strlen(entry->name) + 1);
    reader->entries[reader->count].named = named_by(&entry->info);
    return ++reader->count < WINDOW;
}

static enum status read_after(struct reader *reader, const char *after)
{
    const struct lfs_side *directory = reader->directory;

    reader->lister = (struct lfs_lister){hold_entry, .is_brief = true};
    reader->next = reader->count = 0;
    return directory->session
               ? lfs_list(directory->session, &directory->where, after, &reader->lister)
               : STATUS_OK;
}

static const char *next_name(const struct reader *reader)
{
    return reader->next < reader->count ? reader->entries[reader->next].name : NULL;
}

/* Takes the next entry, if it has that name. */
static enum status take_named(struct reader *reader, const char *name, struct named *out)
{
    const char *next = next_name(reader);

    *out = (struct named){0};
    if (!next || strcmp(next, name) != 0)
        return STATUS_OK;
    *out = reader->entries[reader->next++].named;
    return reader->next == WINDOW ? read_after(reader, name) : STATUS_OK;
}

static enum status merge(const struct lfs_side directories[2], struct reader readers[2],
                         const char *after, struct lfs_comparer *comparer)
{
    for (size_t i = 0; i < 2; i++) {
        readers[i].directory = &directories[i];
        TRY(read_after(&readers[i], after));
    }
    for (;;) {
        const char *a = next_name(&readers[0]);
        const char *b = next_name(&readers[1]);
        const char *first = !a || (b && strcmp(b, a) < 0) ? b : a;
        char name[LFS_NAME_MAX + 1];
        struct named named[2];

        if (!first)
            return STATUS_OK;
        memcpy(name, first, strlen(first) + 1);
        for (size_t i = 0; i < 2; i++)
            TRY(take_named(&readers[i], name, &named[i]));

        struct lfs_comparison comparison = compare_named(directories, named[0], named[1]);

        comparison.name = name;
        if (!comparer->take(comparer, &comparison))
            return STATUS_OK;
    }
}

enum status lfs_compare_entries(const struct lfs_side directories[2], const char *after,
                                struct lfs_comparer *comparer)
{
    struct reader *readers = malloc(2 * sizeof *readers);
    const enum status status =
        readers ? merge(directories, readers, after, comparer) : STATUS_NO_MEMORY;

    free(readers);
    return status;
}
