/* penta ls and penta stat: show what is known of files. */
#include "base/list.h"
#include "cli/listing.h"

#include <inttypes.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

/* As ls(1) shows it: "drwxr-xr-x". */
static struct label format_mode(const struct penta_info *info)
{
    static const char kinds[] = "?-dlpscbd";
    struct label label = {"?rwxrwxrwx"};

    if (info->type < sizeof kinds - 1)
        label.text[0] = kinds[info->type];
    for (uint32_t bit = 0; bit < 9; bit++) {
        if (!(info->mode & S_IRUSR >> bit))
            label.text[1 + bit] = '-';
    }
    if (info->mode & S_ISUID)
        label.text[3] = info->mode & S_IXUSR ? 's' : 'S';
    if (info->mode & S_ISGID)
        label.text[6] = info->mode & S_IXGRP ? 's' : 'S';
    if (info->mode & S_ISVTX)
        label.text[9] = info->mode & S_IXOTH ? 't' : 'T';
    return label;
}

/* Prints one of the daemon's objects, with the file's path as a further member. */
static void print_json(const char *path, const char *object)
{
    char name[PENTA_JSON_NAME_SIZE];

    if (penta_json_name(path, name, sizeof name))
        printf("{\"path\":%s,%s\n", name, object + 1);
}

static bool is_broken_link(const struct penta_entry *entry)
{
    return entry->info->link != PENTA_NO_ACCESS &&
           (entry->status == PENTA_STALE_LINK || entry->status == PENTA_DENIED);
}

/* Ends a line with a file's name, and where it leads if it is any kind of link. */
static void print_name_in_full(const char *name, const struct penta_entry *entry)
{
    term_print_name(name);
    if (entry->info->organization != PENTA_DIRECT)
        fputs(entry->info->organization == PENTA_LIST ? " (list file)" : " (keyed file)", stdout);
    if (entry->target) {
        fputs(" -> ", stdout);
        term_print_name(entry->target);
    } else if (entry->status == PENTA_OFFLINE) {
        fputs(" (on volume ", stdout);
        term_print_name(entry->info->volume);
        fputs(", not attached)", stdout);
    } else if (is_broken_link(entry)) {
        printf(" => (%s link)", entry->status == PENTA_STALE_LINK ? "stale"
                                : entry->info->identity.key == 0  ? "the owner's"
                                                                  : "revoked");
    } else if (entry->info->link != PENTA_NO_ACCESS && entry->status == PENTA_OK) {
        printf(" => (link to a %s of ", leads_to_directory(entry->info) ? "directory" : "file");
        term_print_name(entry->info->owner);
        printf(", %s)", penta_access_name(entry->info->allowed));
    }
    putchar('\n');
}

/* What is known of the file at a path, in the shape of a listing's entry. */
struct description {
    struct penta_entry entry; /* its `json` lasts until the next call */
    struct penta_info info;
    char target[PENTA_PATH_MAX + 1];
    struct penta_page *page; /* NULL, or what `entry` points into; the caller frees it */
};

/* A broken link cannot be given to stat, so this finds it in its directory's listing. */
static bool describe_broken_link(struct job *job, const char *path, struct description *out)
{
    const char *name = path_last_name(path);
    char before[PENTA_NAME_MAX + 1];
    struct path parent;

    path_set(job, &parent, path);
    path_cut(&parent, (size_t)(name - path));
    name_just_before(name, before);
    if (penta_list(job->session, penta_at(parent.text), before, &out->page) != PENTA_OK)
        return false;

    const struct penta_entry *entry = penta_page_entry(out->page, 0);

    if (!entry || strcmp(entry->name, name) != 0 || !is_broken_link(entry))
        return false;
    out->entry = *entry;
    return true;
}

static bool describe(struct job *job, struct penta_where where, struct description *out)
{
    const enum penta_status status = penta_stat(job->session, where, &out->info, sizeof out->info);

    out->entry = (struct penta_entry){.name = path_last_name(where.path), .info = &out->info};
    out->page = NULL;
    if ((status == PENTA_STALE_LINK || status == PENTA_DENIED) &&
        describe_broken_link(job, where.path, out))
        return true;
    if (!job_check(job, status)) {
        penta_page_free(out->page);
        return false;
    }
    if (out->info.type == PENTA_TYPE_SYMLINK) {
        if (!job_check(job, penta_readlink(job->session, where.path, out->target)))
            return false;
        out->entry.target = out->target;
    }
    out->entry.json = penta_reply_json(job->session);
    return true;
}

/* A symbolic link is shown as itself, unless a slash after it asks for the directory. */
static struct penta_where where_of(const char *operand, const struct path *path)
{
    return path_means_directory(operand) ? penta_at(path->text) : penta_at_name(path->text);
}

/* ---- ls ---- */

struct ls {
    struct walk walk;
    bool is_long;
    bool is_recursive;
    bool shows_paths;
};

static void print_entry(const struct ls *ls, const struct penta_entry *entry, const char *name)
{
    const struct penta_info *info = entry->info;

    if (ls->walk.job->json) {
        print_json(ls->walk.path.text, entry->json);
        return;
    }
    if (ls->is_long && entry->status != PENTA_OK)
        printf("%c????????? %3s %12s %16s ", format_mode(info).text[0], "?", "?", "?");
    else if (ls->is_long)
        printf("%s %3" PRIu64 " %12" PRIu64 " %s ", format_mode(info).text, info->links, info->size,
               format_time(info->mtime, false).text);
    if (ls->is_long) {
        print_name_in_full(name, entry);
    } else {
        term_print_name(name);
        putchar('\n');
    }
}

static void list_entry(struct walk *walk, const struct penta_entry *entry)
{
    const struct ls *ls = CONTAINER_OF(walk, struct ls, walk);
    const bool descends = ls->is_recursive && leads_to_directory(entry->info);

    print_entry(ls, entry, ls->shows_paths ? walk->path.text : entry->name);
    /* A detached volume is no error, unless something on it was to be listed. */
    if (is_broken_link(entry) || (entry->status == PENTA_OFFLINE && !descends))
        return;
    if (walk_check(walk, entry) && descends)
        walk_directory(walk);
}

static void list_operand(struct ls *ls, const char *operand)
{
    struct walk *walk = &ls->walk;
    struct description file;

    if (!cli_resolve(walk->job, operand, &walk->path) ||
        !describe(walk->job, where_of(operand, &walk->path), &file))
        return;
    if (leads_to_directory(file.entry.info))
        walk_directory(walk);
    else
        print_entry(ls, &file.entry, walk->path.text);
    penta_page_free(file.page);
}

static void run_ls(struct job *job)
{
    const struct term_line *line = job->line;
    struct ls ls = {
        .walk = {.job = job, .visit = list_entry},
        .is_long = term_flag(line, "long"),
        .is_recursive = term_flag(line, "recursive"),
    };

    ls.shows_paths = ls.is_recursive || line->operand_count > 1;
    job->has_printed = true;
    if (line->operand_count == 0)
        list_operand(&ls, job->cli->directory ? job->cli->directory : ".");
    for (size_t i = 0; i < line->operand_count && !job->is_stopped; i++)
        list_operand(&ls, line->operands[i]);
}

static const struct cli_command command_ls = {
    .syntax.name = "ls",
    .syntax.operands = "[PATH...]",
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "list a directory, in byte order",
    .syntax.example = "ls -l /notes",
    .syntax.options =
        (const struct term_option[]){
            {"long", 'l', NULL, "show each file's mode, link count, size and time"},
            {"recursive", 'R', NULL, "list everything beneath it, by whole pathnames"},
            CLI_OPTION_AT,
            {0},
        },
    .run = run_ls,
};

/* ---- stat ---- */

static void print_info(const struct penta_info *info)
{
    printf("     type: %s\n", penta_type_name(info->type));
    printf("     size: %" PRIu64 " (%s)\n", info->size, term_format_size(info->size).text);
    printf("allocated: %" PRIu64 " (%s)\n", info->allocated,
           term_format_size(info->allocated).text);
    if (leads_to_directory(info))
        printf("  entries: %" PRIu64 "\n", info->entries);
    if (info->type == PENTA_TYPE_CHARACTER || info->type == PENTA_TYPE_BLOCK)
        printf("   device: %u, %u\n", major(info->device), minor(info->device));
    printf("     mode: %04" PRIo32 " (%s)\n", info->mode, format_mode(info).text);
    fputs("    owner: ", stdout);
    term_print_name(info->owner);
    printf(" (uid %" PRIu32 ", gid %" PRIu32 ")\n", info->uid, info->gid);
    printf("  allowed: %s%s\n", penta_access_name(info->allowed),
           info->in_shared_directory ? ", in a shared directory" : "");
    printf("    links: %" PRIu64 "\n", info->links);
    if (info->flags != 0)
        printf("    flags:%s%s%s\n", info->flags & PENTA_FILE_IMMUTABLE ? " immutable" : "",
               info->flags & PENTA_FILE_APPEND_ONLY ? " append-only" : "",
               info->flags & PENTA_FILE_NO_DUMP ? " no-dump" : "");
    if (info->has_xattrs)
        puts("   xattrs: see 'penta xattr list'");
    fputs(" identity: volume ", stdout);
    term_print_name(info->volume);
    printf(", index %" PRIu32 ", key %" PRIu64 "\n", info->identity.index, info->identity.key);
    printf(" accessed: %s\n", format_time(info->atime, true).text);
    printf(" modified: %s\n", format_time(info->mtime, true).text);
    printf("  changed: %s\n", format_time(info->ctime, true).text);
    printf("  created: %s\n", format_time(info->btime, true).text);
}

static void print_description(const char *path, const struct penta_entry *entry)
{
    const struct penta_info *info = entry->info;

    fputs("     path: ", stdout);
    print_name_in_full(path, entry);
    if (info->link != PENTA_NO_ACCESS)
        printf("     link: made for %s\n", penta_access_name(info->link));
    if (entry->status == PENTA_OK)
        print_info(info);
    else
        printf(" identity: index %" PRIu32 ", key %" PRIu64 "\n", info->identity.index,
               info->identity.key);
}

static void run_stat(struct job *job)
{
    const char *operand = job->line->operands[0];
    struct description file;
    struct path path;

    job->has_printed = true;
    if (!cli_resolve(job, operand, &path) || !describe(job, where_of(operand, &path), &file))
        return;
    if (job->json)
        print_json(path.text, file.entry.json);
    else
        print_description(path.text, &file.entry);
    if (file.entry.status != PENTA_OK)
        job_fail(job, "%s: %s", path.text, file.entry.message);
    penta_page_free(file.page);
}

static const struct cli_command command_stat = {
    .syntax.name = "stat",
    .syntax.operands = "PATH",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "show all that is known of a file",
    .syntax.example = "stat /notes/todo.txt --json",
    .syntax.options = (const struct term_option[]){CLI_OPTION_AT, {0}},
    .run = run_stat,
};

const struct term_command *const show_commands[] = {&command_ls.syntax, &command_stat.syntax, NULL};
