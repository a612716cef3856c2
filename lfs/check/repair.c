/*
 * Repair: deriving afresh what follows from the files themselves, in a store that nobody else uses.
 *
 * The names are walked as a salvage walks them, and counted. Damaged directories keep the entries
 * that can be read, files that no name leads to get one in lost+found, and then every count of
 * links and of bytes is set to what was found. Each step is a request, so a repair can be cut
 * short.
 */
#include "audit.h"
#include "unnamed.h"

#include "base/counts.h"
#include "lfs/directory.h"
#include "lfs/files/names.h"
#include "lfs/path.h"
#include "lfs/sharing/flags.h"
#include "lfs/sharing/restamp.h"
#include "lfs/store.h"
#include "lfs/users/login.h"
#include "lfs/users/table.h"
#include "lfs/walk.h"

#include <inttypes.h>

#define LOST_AND_FOUND "lost+found"
#define SUBJECT_SIZE   (USER_NAME_MAX + 2 * LFS_NAME_MAX + 8)

struct repair {
    struct lfs_session *session;
    struct lfs_repairer *repairer;
    struct user owner;
    struct unnamed_search unnamed_search;
    struct counts links[STORE_VOLUMES_MAX]; /* found so far, by index */
};

/* What one step has done, to be reported once it has been kept. */
struct outcome {
    struct bfs_losses losses;
    bool has_lost_name;
    bool has_new_parent;
};

static void tell(struct repair *repair, bool has_happened, const char *subject, const char *what)
{
    if (has_happened)
        repair->repairer->repaired(repair->repairer, subject, what);
}

static uint64_t links_found(const struct repair *repair, struct file_id id)
{
    return counts_get(&repair->links[id.volume % STORE_VOLUMES_MAX], id.index);
}

static enum status count_links(struct repair *repair, struct file_id id, uint64_t count)
{
    uint64_t *links = counts_at(&repair->links[id.volume], id.index);

    if (!links)
        return STATUS_NO_MEMORY;
    *links += count;
    return STATUS_OK;
}

/* ---- Names ---- */

static enum status mend_file(struct repair *repair, struct file_id parent, const char *name,
                             struct entry entry, struct outcome *outcome)
{
    struct lfs_session *session = repair->session;
    struct bfs_file *file;
    const enum status status = entry_latch(session, entry, true, &file);
    const bool is_second_name = links_found(repair, entry.id) > 0;

    *outcome = (struct outcome){0};
    bfs_will_free(session->bfs);
    if (name && (status == STATUS_STALE_LINK || status == STATUS_DAMAGED ||
                 (status == STATUS_OK && entry.type == FILE_DIRECTORY && is_second_name))) {
        outcome->has_lost_name = true;
        TRY(directory_latch_exclusive(session, parent, &file));
        return directory_remove(session, file, name);
    }
    if (status != STATUS_OK || is_second_name)
        return status;
    if (entry.type == FILE_DIRECTORY && !file_id_equal(bfs_directory(file).parent, parent)) {
        outcome->has_new_parent = true;
        TRY(bfs_set_directory(session->bfs, file,
                              (struct bfs_directory){parent, .flags = bfs_directory(file).flags}));
    }
    return bfs_drop_damage(session->bfs, file, &outcome->losses);
}

/* Mends and counts one entry. `name` is NULL for a user's own directory, which must stay. */
static enum status take_entry(struct repair *repair, const char *path, struct file_id parent,
                              const char *name, struct entry entry, bool *enter)
{
    enum status status = BFS_NOT_RUN;
    struct outcome outcome = {0};

    while (bfs_transact(repair->session->bfs, BFS_TO_CHANGE, 0, &status))
        status = mend_file(repair, parent, name, entry, &outcome);
    TRY(status);
    tell(repair, outcome.has_lost_name, path, "removed the name, which led to no file of its own");
    tell(repair, outcome.has_new_parent, path, "corrected the directory's parent");
    tell(repair, outcome.losses.entries, path, "dropped the entries that cannot be read");
    tell(repair, outcome.losses.grants, path, "dropped the grants that cannot be read");
    tell(repair, outcome.losses.xattrs, path, "dropped the attributes that cannot be read");
    *enter = entry.type == FILE_DIRECTORY && !outcome.has_lost_name;
    if (*enter && name)
        TRY(count_links(repair, parent, 1));
    return outcome.has_lost_name ? STATUS_OK : count_links(repair, entry.id, *enter ? 2 : 1);
}

static enum status take_entries(struct repair *repair, struct tree_walk *walk)
{
    for (;;) {
        struct entry entry;
        bool enter = false;

        TRY(walk_next(walk, &entry));
        if (entry.type == FILE_FREE)
            return STATUS_OK;
        if (entry.link == ACCESS_NONE)
            TRY(take_entry(repair, walk->path, walk_directory(walk), strrchr(walk->path, '/') + 1,
                           entry, &enter));
        if (enter)
            TRY(walk_enter(walk, entry));
    }
}

static enum status take_tree(struct repair *repair, const char *path, struct file_id top)
{
    struct tree_walk walk;
    enum status status = walk_begin(&walk, repair->session, path, top);

    if (status == STATUS_OK)
        status = take_entries(repair, &walk);
    walk_end(&walk);
    return status;
}

static enum status take_home(struct repair *repair)
{
    const struct entry home = own_directory(repair->owner.home);
    char path[SUBJECT_SIZE];
    bool enter;

    snprintf(path, sizeof path, "%s:/", repair->owner.name);

    const enum status status = take_entry(repair, path, BFS_ROOT, NULL, home, &enter);

    if (status != STATUS_OK)
        return TASK_FAIL(repair->session->task, status,
                         "%s: %s; 'pentad salvage' finds what it held", path,
                         task_cause(repair->session->task, status));
    path[strlen(path) - 1] = '\0';
    return take_tree(repair, path, home.id);
}

/* ---- Files without a name ---- */

/* Finds the first of `base`, `base`.2 and so on that is free, or is of the type wanted. */
static enum status find_name(struct lfs_session *session, struct bfs_file *directory,
                             const char *base, enum file_type wanted,
                             struct resolved_path *resolved)
{
    *resolved = (struct resolved_path){.directory = own_directory(bfs_id(directory))};
    for (uint32_t n = 1;; n++) {
        snprintf(resolved->name, sizeof resolved->name, "%s%s%.0" PRIu32, base, n > 1 ? "." : "",
                 n > 1 ? n : 0);
        TRY(directory_find(session, directory, ACCESS_NONE, resolved->name, &resolved->entry));
        if (resolved->entry.type == FILE_FREE ||
            (resolved->entry.type == wanted && resolved->entry.link == ACCESS_NONE))
            return STATUS_OK;
    }
}

/* Where a nameless file has been put. */
struct reconnection {
    struct resolved_path directory; /* lost+found; its entry is free if it has just been made */
    struct resolved_path file;
};

static enum status latch_lost_and_found(struct lfs_session *session, struct resolved_path *resolved,
                                        struct bfs_file **out)
{
    struct bfs_file *home;
    struct file_info info;

    TRY(directory_latch_exclusive(session, session->user->home, &home));
    TRY(find_name(session, home, LOST_AND_FOUND, FILE_DIRECTORY, resolved));
    /* Shared files may be among what is found. */
    TRY(flags_set(session, home, FLAG_SHARES_ANYWHERE, FLAG_SHARES_ANYWHERE));
    if (resolved->entry.type != FILE_FREE)
        return directory_latch_exclusive(session, resolved->entry.id, out);
    bfs_describe(home, &info);
    info.attributes.given = ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID;
    TRY(file_make(session, &(struct lfs_template){FILE_DIRECTORY, .attributes = info.attributes},
                  home, out));
    return name_give(session, home, resolved, *out);
}

static enum status reconnect(struct lfs_session *session, struct entry entry,
                             struct reconnection *reconnection)
{
    char base[VOLUME_NAME_MAX + 16];
    struct bfs_file *directory;
    struct bfs_file *file;

    bfs_will_free(session->bfs);
    snprintf(base, sizeof base, "%s-%" PRIu32, bfs_volume_name(session->lfs->bfs, entry.id.volume),
             entry.id.index);
    TRY(latch_lost_and_found(session, &reconnection->directory, &directory));
    TRY(find_name(session, directory, base, FILE_FREE, &reconnection->file));
    if (entry.type == FILE_DIRECTORY) {
        TRY(directory_latch_exclusive(session, entry.id, &file));
        TRY(bfs_set_directory(session->bfs, file,
                              (struct bfs_directory){.parent = bfs_id(directory)}));
        TRY(bfs_add_links(session->bfs, directory, 1));
    }
    return directory_store(session, directory, reconnection->file.name, entry);
}

static enum status take_unnamed(struct repair *repair, struct entry entry)
{
    enum status status = BFS_NOT_RUN;
    struct reconnection reconnection = {0};
    char path[SUBJECT_SIZE];
    bool enter;

    while (bfs_transact(repair->session->bfs, BFS_TO_CHANGE, 0, &status))
        status = reconnect(repair->session, entry, &reconnection);
    TRY(status);
    if (reconnection.directory.entry.type == FILE_FREE) {
        TRY(count_links(repair, repair->owner.home, 1));
        TRY(count_links(repair, reconnection.file.directory.id, 2));
    }
    snprintf(path, sizeof path, "%s:/%s/%s", repair->owner.name, reconnection.directory.name,
             reconnection.file.name);
    tell(repair, true, path, "found without a name");
    TRY(take_entry(repair, path, reconnection.file.directory.id, reconnection.file.name, entry,
                   &enter));
    return enter ? take_tree(repair, path, entry.id) : STATUS_OK;
}

static bool was_named(const struct unnamed_search *search, struct file_id id)
{
    return links_found(CONTAINER_OF(search, const struct repair, unnamed_search), id) > 0;
}

static enum status take_all_unnamed(struct repair *repair)
{
    struct unnamed unnamed;
    enum status status;

    repair->unnamed_search = (struct unnamed_search){repair->session, .was_seen = was_named};
    while ((status = unnamed_next(&repair->unnamed_search, &unnamed)) == STATUS_OK) {
        if (user_of_account(repair->session->lfs, (struct file_id){.index = unnamed.owner},
                            &repair->owner))
            TRY(take_unnamed(repair, unnamed.entry));
    }
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

/* ---- Counts ---- */

/* Moves `*at` on to the next file that has a name, and corrects its links. `*was`: 0 if right. */
static enum status correct_links(struct repair *repair, struct file_id *at, uint32_t *was)
{
    struct bfs_task *task = repair->session->bfs;
    struct bfs_file *file;

    *was = 0;
    do
        TRY(bfs_latch_next(task, at, &file));
    while (links_found(repair, *at) == 0 || links_found(repair, *at) == bfs_links(file));
    *was = bfs_links(file);
    bfs_will_free(task);
    TRY(bfs_latch_exclusive(task, bfs_id(file), &file));
    return bfs_add_links(task, file, (int32_t)(links_found(repair, *at) - *was));
}

static enum status correct_all_links(struct repair *repair)
{
    for (struct file_id done = {0};;) {
        enum status status = BFS_NOT_RUN;
        char subject[SUBJECT_SIZE];
        char what[64];
        struct file_id at = done;
        uint32_t was = 0;

        while (bfs_transact(repair->session->bfs, BFS_TO_CHANGE, 0, &status)) {
            at = done;
            status = correct_links(repair, &at, &was);
        }
        if (status != STATUS_OK)
            return status == STATUS_NOT_FOUND ? STATUS_OK : status;
        done = at;
        snprintf(subject, sizeof subject, "file %" PRIu32 " of volume %s", at.index,
                 bfs_volume_name(repair->session->lfs->bfs, at.volume));
        snprintf(what, sizeof what, "corrected its count of links from %" PRIu32 " to %" PRIu64,
                 was, links_found(repair, at));
        tell(repair, true, subject, what);
    }
}

static enum status correct_balance(struct lfs_session *session, bool *was_wrong)
{
    struct bfs_file *account;

    TRY(account_latch(session, session->user, true, &account));

    const uint64_t before = bfs_balance(session->bfs, account).used;

    TRY(bfs_correct_balance(session->bfs, account));
    *was_wrong = bfs_balance(session->bfs, account).used != before;
    return STATUS_OK;
}

static enum status take_account(struct repair *repair)
{
    enum status status = BFS_NOT_RUN;
    bool was_wrong = false;

    while (bfs_transact(repair->session->bfs, BFS_TO_CHANGE, 0, &status))
        status = correct_balance(repair->session, &was_wrong);
    tell(repair, status == STATUS_OK && was_wrong, repair->owner.name,
         "corrected the bytes that count against the quota");
    return status;
}

/* ---- The whole ---- */

static enum status for_each_user(struct repair *repair, enum status (*take)(struct repair *repair))
{
    repair->owner.name[0] = '\0';
    while (user_after(repair->session->lfs, repair->owner.name, &repair->owner))
        TRY(take(repair));
    return STATUS_OK;
}

static enum status take_stamps(struct repair *repair)
{
    return restamp_tree(repair->session);
}

static enum status repair_names(struct repair *repair)
{
    struct lfs_session *session = repair->session;

    session->user = session->tree = &repair->owner;
    TRY(users_load(session));
    TRY(for_each_user(repair, take_home));
    TRY(take_all_unnamed(repair));
    TRY(correct_all_links(repair));
    TRY(for_each_user(repair, take_stamps));
    TRY(bfs_count_costs(session->bfs));
    return for_each_user(repair, take_account);
}

static bool has_all_volumes(struct lfs *lfs)
{
    struct store_report report;
    bool has_all = true;

    bfs_report(lfs->bfs, &report);
    for (size_t i = 0; i < report.volume_count; i++)
        has_all &= report.volumes[i].is_attached;
    return has_all;
}

static uint64_t bytes_used(struct lfs *lfs)
{
    struct store_report report;
    uint64_t used = 0;

    bfs_report(lfs->bfs, &report);
    for (size_t i = 0; i < report.volume_count; i++)
        used += report.volumes[i].used * report.volumes[i].record_size;
    return used;
}

/* The bit maps come first, to make room, and last, to free what damaged directories held. */
static enum status repair_store(struct repair *repair)
{
    struct lfs_session *session = repair->session;
    const uint64_t used = bytes_used(session->lfs);
    char what[128];
    bool has_mended;

    TRY(bfs_rebuild(session->lfs->bfs, session->task, true, &has_mended));
    if (has_all_volumes(session->lfs)) { /* any file may have a name on one that is missing */
        TRY(repair_names(repair));
        TRY(bfs_rebuild(session->lfs->bfs, session->task, true, &has_mended));
    }
    snprintf(what, sizeof what,
             "rebuilt the bit maps and the dead lists: %" PRIu64 " KiB came free",
             less_or_zero(used, bytes_used(session->lfs)) / KIB);
    tell(repair, true, "store", what);
    return STATUS_OK;
}

static void ignore_fault(struct audit *audit, const char *subject, const char *fault)
{
    (void)audit;
    (void)subject;
    (void)fault;
}

/* A scrub mends twins as it finds them, so only a second one says what is left. */
static enum status scrub(struct repair *repair, struct audit *audit)
{
    struct lfs_session *session = repair->session;
    const struct audit blank = *audit;

    audit->found = ignore_fault;
    TRY(store_scrub(session->lfs, session->task, audit));
    tell(repair, audit->mended > 0, "store", "mended damaged blocks from their twins");
    if (audit->faults == 0)
        return STATUS_OK;
    *audit = blank;
    audit->missed = NULL; /* the first scrub has reported those */
    return store_scrub(session->lfs, session->task, audit);
}

enum status lfs_repair(struct task *task, const struct store_options *options,
                       struct lfs_repairer *repairer, struct audit *audit)
{
    struct store_options repairing = *options;
    struct repair repair = {.repairer = repairer};
    struct lfs *lfs;

    repairing.repairs = true;
    TRY(store_open(task, &repairing, &lfs));

    enum status status = session_new(lfs, task, &repair.session);

    if (status == STATUS_OK && !bfs_is_blank(lfs->bfs))
        status = repair_store(&repair);
    if (status == STATUS_OK)
        status = scrub(&repair, audit);
    lfs_logout(repair.session);
    lfs_stop(lfs);
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++)
        counts_clear(&repair.links[i]);
    return status;
}
