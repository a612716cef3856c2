/* penta grant, revoke, rights and shared: what an owner allows. */
#include "base/list.h"
#include "cli/listing.h"

#define ANY_USER "(all)"

/* A file's current rights. */
struct rights_query {
    struct listing listing;
    const char *path;
    struct penta_rights rights;
    const char *user;        /* whose grant is looked for; may be NULL */
    enum penta_access grant; /* to that user */
};

static enum penta_status ask_rights(struct listing *listing, const char *cursor,
                                    struct penta_listing **page)
{
    const struct rights_query *query = CONTAINER_OF(listing, struct rights_query, listing);

    return penta_list_rights(listing->job->session, query->path, cursor, page);
}

static void note_rights(struct listing *listing, const struct penta_listing *first)
{
    const struct penta_rights *rights = penta_listing_rights(first);

    if (rights)
        CONTAINER_OF(listing, struct rights_query, listing)->rights = *rights;
}

static void note_grant(struct listing *listing, const struct penta_listing *page, size_t index)
{
    struct rights_query *query = CONTAINER_OF(listing, struct rights_query, listing);
    const struct penta_share *share = penta_listing_share(page, index);

    if (query->user && share->user && strcmp(share->user, query->user) == 0)
        query->grant = share->access;
}

/* Makes the change, and leaves the previous rights in `before`. */
static bool protect(struct job *job, const char *path, const struct penta_protection *protection,
                    struct rights_query *before)
{
    *before = (struct rights_query){
        .listing = {job, ask_rights, note_rights, note_grant, .takes_json = true},
        .path = path,
        .user = protection->user,
    };
    if (!listing_run(&before->listing) ||
        !job_check(job, penta_protect(job->session, path, protection)))
        return false;
    job_advance(job, 1, 0);
    return true;
}

/* A user's grant adds to the grant to all users, which is easily overlooked. */
static void warn_of_wider_access(const struct rights_query *query, enum penta_access granted)
{
    if (query->user && query->rights.is_linkable && query->rights.anyone & ~granted)
        term_say("%s: %s still has '%s', as all users do; 'penta revoke PATH --all' ends that",
                 query->path, query->user, penta_access_name(query->rights.anyone));
}

/* Sets `top` to the shortest start of the path that is in a shared directory, if it is not all. */
static bool find_shared_directory(struct job *job, const struct path *path, struct path *top)
{
    struct penta_info info;

    for (size_t end = 0; end + 1 < path->length; end++) {
        if (path->text[end] != '/')
            continue;
        *top = *path;
        path_cut(top, MAX_OF(end, 1));
        if (penta_stat(job->session, penta_at(top->text), &info, sizeof info) == PENTA_OK &&
            info.in_shared_directory)
            return true;
    }
    return false;
}

/* So do the grants of a directory above. Returns whether there is one. */
static bool warn_of_shared_directory(struct job *job, const struct path *path)
{
    struct path top;

    if (!find_shared_directory(job, path, &top))
        return false;
    term_say("%s: it is also shared as part of %s; see 'penta shared'", path->text, top.text);
    return true;
}

/* ---- grant, revoke ---- */

static void advise_on_saving(struct job *job, const struct path *path)
{
    struct penta_info info;

    if (penta_stat(job->session, penta_at(path->text), &info, sizeof info) == PENTA_OK &&
        info.type == PENTA_TYPE_FILE && info.organization == PENTA_DIRECT)
        term_say("%s: an editor that saves by renaming ends a file's grants; to work on it "
                 "together, share its directory",
                 path->text);
}

/* The operands are PATH, then USER unless there is --all, then `further` more. */
static enum term_exit check_grantee(const struct term_line *line, size_t further)
{
    const size_t expected = further + (term_flag(line, "all") ? 1 : 2);

    if (line->operand_count > expected)
        return term_misuse(line, "%s: give a USER or --all, not both", line->command->name);
    if (line->operand_count < expected)
        return term_misuse(line, "%s needs %s", line->command->name, line->command->operands);
    if (!term_flag(line, "all") && strchr(line->operands[1], '/'))
        return term_misuse(line, "'%s' is not a user's name; the PATH comes first",
                           line->operands[1]);
    return TERM_DONE;
}

static enum term_exit check_grant(const struct term_line *line)
{
    const enum term_exit code = check_grantee(line, 1);

    return code == TERM_DONE ? cli_check_mode(line, line->operands[line->operand_count - 1]) : code;
}

static void run_grant(struct job *job)
{
    const struct term_line *line = job->line;
    const bool is_for_all = term_flag(line, "all");
    const enum penta_access access = cli_parse_mode(line->operands[line->operand_count - 1]);
    const struct penta_protection protection = {
        .given = is_for_all ? PENTA_PROTECT_ANYONE : PENTA_PROTECT_USER,
        .anyone = access,
        .user = is_for_all ? NULL : line->operands[1],
        .access = access,
    };
    struct rights_query before;
    struct path path;

    if (!cli_resolve(job, line->operands[0], &path) ||
        !protect(job, path.text, &protection, &before))
        return;

    const bool is_first = before.listing.rows == 0 && before.rights.anyone == PENTA_NO_ACCESS;

    if (!before.rights.is_linkable)
        term_say("%s: granted, but links to it are forbidden until 'penta rights PATH --links yes'",
                 path.text);
    warn_of_wider_access(&before, access);
    if (!warn_of_shared_directory(job, &path) && is_first)
        advise_on_saving(job, &path);
}

static const struct cli_command command_grant = {
    .syntax.name = "grant",
    .syntax.operands = "PATH USER|--all r|w|rw",
    .syntax.least = 2,
    .syntax.most = 3,
    .syntax.summary = "let a user link to a directory or a file of yours",
    .syntax.details =
        "It takes the place of an earlier grant to the same user, also on handles that\n"
        "are open. A user has what was granted to them and what was granted to all.\n"
        "A directory is granted with all that is beneath it, for r or rw. A single file's\n"
        "grants end when an editor saves it by renaming, so to work on one together, share\n"
        "its directory.\n",
    .syntax.example = "grant /project bob rw",
    .syntax.options =
        (const struct term_option[]){
            {"all", 0, NULL, "grant it to every user, present or future"},
            {0},
        },
    .check = check_grant,
    .run = run_grant,
    .changes_store = true,
};

static enum term_exit check_revoke(const struct term_line *line)
{
    return check_grantee(line, 0);
}

static void run_revoke(struct job *job)
{
    const bool is_for_all = term_flag(job->line, "all");
    const struct penta_protection protection = {
        .given = is_for_all ? PENTA_PROTECT_ANYONE | PENTA_PROTECT_DROP_GRANTS : PENTA_PROTECT_USER,
        .user = is_for_all ? NULL : job->line->operands[1],
    };
    struct rights_query before;
    struct path path;

    if (!cli_resolve(job, job->line->operands[0], &path) ||
        !protect(job, path.text, &protection, &before))
        return;
    if (!is_for_all && before.grant == PENTA_NO_ACCESS)
        term_say("%s: %s had no grant of their own", path.text, protection.user);
    warn_of_wider_access(&before, PENTA_NO_ACCESS);
    warn_of_shared_directory(job, &path);
}

static const struct cli_command command_revoke = {
    .syntax.name = "revoke",
    .syntax.operands = "PATH USER|--all",
    .syntax.least = 1,
    .syntax.most = 2,
    .syntax.summary = "take a grant back",
    .syntax.details = "It stops the user's next request, also on a handle that is open.\n",
    .syntax.example = "revoke /project bob",
    .syntax.options =
        (const struct term_option[]){
            {"all", 0, NULL, "take back the grant to all users, and every grant to a single one"},
            {0},
        },
    .check = check_revoke,
    .run = run_revoke,
    .changes_store = true,
};

/* ---- rights ---- */

static void print_rights(struct listing *listing, const struct penta_listing *first)
{
    const struct rights_query *query = CONTAINER_OF(listing, struct rights_query, listing);
    const struct penta_rights *rights = &query->rights;
    char path[PENTA_JSON_NAME_SIZE];

    note_rights(listing, first);
    listing->job->has_printed = true;
    if (!listing->job->json)
        printf("owner: %s\nlinks: %s\n  all: %s\n", penta_access_name(rights->owner),
               rights->is_linkable ? "allowed" : "forbidden", penta_access_name(rights->anyone));
    else if (penta_json_name(query->path, path, sizeof path))
        printf("{\"path\":%s,\"linkable\":%s,\"anyone_access\":\"%s\",\"owner_access\":\"%s\","
               "\"grants\":[",
               path, rights->is_linkable ? "true" : "false", penta_access_name(rights->anyone),
               penta_access_name(rights->owner));
}

static void print_grant(struct listing *listing, const struct penta_listing *page, size_t index)
{
    const struct penta_share *share = penta_listing_share(page, index);

    if (listing->job->json) {
        printf("%s%s", listing->rows > 0 ? "," : "", penta_listing_json(page, index));
        return;
    }
    fputs("grant: ", stdout);
    term_print_name(share->user ? share->user : ANY_USER);
    printf(" %s\n", penta_access_name(share->access));
}

static enum term_exit check_rights(const struct term_line *line)
{
    const char *owner = term_value(line, "owner");
    const char *links = term_value(line, "links");

    if (links && strcmp(links, "yes") != 0 && strcmp(links, "no") != 0)
        return term_misuse(line, "--links: '%s' is neither yes nor no", links);
    return owner ? cli_check_mode(line, owner) : TERM_DONE;
}

static bool change_rights(struct job *job, const char *path)
{
    const char *owner = term_value(job->line, "owner");
    const char *links = term_value(job->line, "links");
    const struct penta_protection protection = {
        .given = (owner ? PENTA_PROTECT_OWNER : 0U) | (links ? PENTA_PROTECT_LINKABLE : 0U),
        .is_linkable = links && strcmp(links, "yes") == 0,
        .owner = owner ? cli_parse_mode(owner) : PENTA_NO_ACCESS,
    };

    job->changes_store = protection.given != 0;
    return !job->changes_store || job_check(job, penta_protect(job->session, path, &protection));
}

static void run_rights(struct job *job)
{
    struct path path;
    struct rights_query query = {
        .listing = {job, ask_rights, print_rights, print_grant, .takes_json = true},
        .path = path.text,
    };

    if (cli_resolve(job, job->line->operands[0], &path) && change_rights(job, path.text) &&
        listing_run(&query.listing))
        warn_of_shared_directory(job, &path);
    if (job->json && job->has_printed)
        puts("]}");
    job->has_printed = true;
}

static const struct cli_command command_rights = {
    .syntax.name = "rights",
    .syntax.operands = "PATH",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "show a file's rights and grants, or set your own rights",
    .syntax.example = "rights /notes/plan.txt --owner r",
    .syntax.options =
        (const struct term_option[]){
            {"owner", 0, "r|w|rw", "what you yourself may do with its contents"},
            {"links", 0, "yes|no", "whether its grants and shortcuts work; they are kept"},
            {0},
        },
    .check = check_rights,
    .run = run_rights,
};

/* ---- shared ---- */

static enum penta_status ask_shared(struct listing *listing, const char *cursor,
                                    struct penta_listing **page)
{
    return penta_list_shared(listing->job->session, cursor, page);
}

static void print_share(struct listing *listing, const struct penta_listing *page, size_t index)
{
    const struct penta_share *share = penta_listing_share(page, index);

    if (listing->rows == 0)
        printf("%-*s ACCESS FILE\n", COLUMN_WIDTH, "GRANTED TO");
    print_column(share->user ? share->user : ANY_USER);
    printf(" %-6s ", penta_access_name(share->access));
    term_print_name(share->owner);
    putchar(':');
    term_write_escaped(stdout, share->path);
    puts(share->is_directory && strcmp(share->path, "/") != 0 ? "/" : "");
}

static void run_shared(struct job *job)
{
    job->has_printed = true;
    listing_run(&(struct listing){job, ask_shared, .take = print_share});
}

static const struct cli_command command_shared = {
    .syntax.name = "shared",
    .syntax.operands = "",
    .syntax.summary = "list what you have granted, and what you may link to",
    .syntax.details = "Each is shown as OWNER:PATH, which is what 'penta link' takes. A directory\n"
                      "ends with /.\n",
    .syntax.example = "shared",
    .run = run_shared,
};

const struct term_command *const rights_commands[] = {
    &command_grant.syntax,
    &command_revoke.syntax,
    &command_rights.syntax,
    &command_shared.syntax,
    NULL,
};
