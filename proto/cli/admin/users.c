/* penta user add, list, set and remove. */
#include "cli/files/remove.h"
#include "cli/listing.h"

#include <grp.h>
#include <inttypes.h>
#include <pwd.h>

#define HOST_ID_MAX (UINT32_MAX - 1)

/* ---- Settings ---- */

/* Reads the value of --uid or --gid: a number, or a name that the host knows. */
static bool read_host_id(const char *text, enum penta_binding binding, uint32_t *id)
{
    uint64_t number;

    if (term_parse_number(text, &number)) {
        *id = (uint32_t)number;
        return number <= HOST_ID_MAX;
    }
    if (binding == PENTA_BY_UID) {
        const struct passwd *account = getpwnam(text);

        *id = account ? account->pw_uid : 0;
        return account != NULL;
    }

    const struct group *group = getgrnam(text);

    *id = group ? group->gr_gid : 0;
    return group != NULL;
}

static enum term_exit read_binding(const struct term_line *line, struct penta_user_settings *out)
{
    const char *uid = term_value(line, "uid");
    const char *gid = term_value(line, "gid");
    const int count = (uid != NULL) + (gid != NULL) + term_flag(line, "unbound");

    if (count > 1)
        return term_misuse(line, "give only one of --uid, --gid and --unbound");
    if (count == 1)
        out->given |= PENTA_USER_BINDING;
    if (!uid && !gid)
        return TERM_DONE;
    out->binding = uid ? PENTA_BY_UID : PENTA_BY_GID;
    if (!read_host_id(uid ? uid : gid, out->binding, &out->bound_to))
        return term_misuse(line, "--%s: '%s' is neither a number up to %" PRIu32 " nor a host %s",
                           uid ? "uid" : "gid", uid ? uid : gid, HOST_ID_MAX,
                           uid ? "account" : "group");
    return TERM_DONE;
}

static enum term_exit read_settings(const struct term_line *line, struct penta_user_settings *out)
{
    const char *quota = term_value(line, "quota");

    *out = (struct penta_user_settings){.given = quota ? PENTA_USER_QUOTA : 0};
    if (quota && strcmp(quota, "none") != 0 &&
        !term_size_value(line, "quota", 0, INT64_MAX, &out->quota))
        return TERM_MISUSED;
    return read_binding(line, out);
}

static const struct term_option settings_options[] = {
    {"uid", 0, "ACCOUNT", "be this account of the host, by number or by name"},
    {"gid", 0, "GROUP", "be the members of this group, by number or by name"},
    {"unbound", 0, NULL, "be no one: only the operator acts as this user, with --as"},
    {"quota", 0, "SIZE", "the most space that the user's files may take; 0 or 'none': any"},
    {0},
};

/* ---- user add, user set ---- */

static enum term_exit check_add(const struct term_line *line)
{
    struct penta_user_settings settings;

    return read_settings(line, &settings);
}

static void run_add(struct job *job)
{
    const char *name = job->line->operands[0];
    struct penta_user_settings settings;

    read_settings(job->line, &settings);

    const bool is_guessed = !(settings.given & PENTA_USER_BINDING);
    const struct passwd *account = is_guessed ? getpwnam(name) : NULL;

    if (account) {
        settings.given |= PENTA_USER_BINDING;
        settings.binding = PENTA_BY_UID;
        settings.bound_to = account->pw_uid;
    }
    if (!job_check(job, penta_user_add(job->session, name, &settings)))
        return;
    if (account)
        term_say("%s: added, and bound to the host's account of that name, uid %" PRIu32, name,
                 settings.bound_to);
    else if (is_guessed)
        term_say("%s: added, but unbound, since the host has no account of that name; use --as, "
                 "or bind it with 'penta user set %s --uid N'",
                 name, name);
}

static const struct cli_command command_user_add = {
    .syntax.name = "user add",
    .syntax.operands = "NAME",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "add a user, with an empty tree",
    .syntax.details =
        "For the operator only. By default the user is the host's account called NAME,\n"
        "or is unbound if there is none. A caller's uid counts before their groups.\n",
    .syntax.example = "user add alice --uid 1001 --quota 10G",
    .syntax.options = settings_options,
    .check = check_add,
    .run = run_add,
    .changes_store = true,
};

static enum term_exit check_set(const struct term_line *line)
{
    struct penta_user_settings settings;
    const enum term_exit code = read_settings(line, &settings);

    if (code == TERM_DONE && settings.given == 0)
        return term_misuse(line, "user set needs --uid, --gid, --unbound or --quota");
    return code;
}

static void run_set(struct job *job)
{
    struct penta_user_settings settings;

    read_settings(job->line, &settings);
    job_check(job, penta_user_set(job->session, job->line->operands[0], &settings));
}

static const struct cli_command command_user_set = {
    .syntax.name = "user set",
    .syntax.operands = "NAME",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "change a user's binding or quota",
    .syntax.details =
        "For the operator only. A new binding ends the sessions that came by the old one.\n",
    .syntax.example = "user set alice --quota none",
    .syntax.options = settings_options,
    .check = check_set,
    .run = run_set,
    .changes_store = true,
};

/* ---- user list ---- */

static enum penta_status ask_users(struct listing *listing, const char *cursor,
                                   struct penta_listing **page)
{
    return penta_list_users(listing->job->session, cursor, page);
}

static void print_user(struct listing *listing, const struct penta_listing *page, size_t index)
{
    const struct penta_account *user = penta_listing_account(page, index);
    struct label binding = {"-"};

    if (listing->rows == 0)
        printf("%-*s %-14s %11s %11s %8s\n", COLUMN_WIDTH, "USER", "BOUND TO", "QUOTA", "USED",
               "SESSIONS");
    if (user->binding != PENTA_UNBOUND)
        snprintf(binding.text, sizeof binding.text, "%s %" PRIu32,
                 user->binding == PENTA_BY_UID ? "uid" : "gid", user->bound_to);
    print_column(user->name);
    printf(" %-14s %11s %11s %8" PRIu64 "\n", binding.text,
           user->quota ? term_format_size(user->quota).text : "none",
           term_format_size(user->used).text, user->sessions);
}

static void run_list(struct job *job)
{
    job->has_printed = true;
    listing_run(&(struct listing){job, ask_users, .take = print_user});
}

static const struct cli_command command_user_list = {
    .syntax.name = "user list",
    .syntax.operands = "",
    .syntax.summary = "list the users, with their quotas and use",
    .syntax.details = "For the operator only.\n",
    .syntax.example = "user list",
    .run = run_list,
};

/* ---- user remove ---- */

/* The operator reaches a user's tree only as that user, so this takes a second session. */
static void delete_files_of(struct job *job, const char *name)
{
    struct penta *own = job->session;
    struct penta *theirs = cli_connect(job->cli, name, NULL);

    if (!theirs) {
        job->failures++;
        return;
    }
    job->session = theirs;
    job->pipeline = penta_pipeline(theirs);
    remove_everything(job);
    job_collect_all(job);
    job->session = own;
    job->pipeline = penta_pipeline(own);
    penta_free(theirs);
}

/* The daemon reports a tree as not empty only if nothing else prevents the removal. */
static void run_remove(struct job *job)
{
    const char *name = job->line->operands[0];
    const enum penta_status status = penta_user_remove(job->session, name);

    if (status != PENTA_NOT_EMPTY) {
        job_check(job, status);
    } else if (!term_flag(job->line, "delete-files")) {
        job_fail(job, "%s; add --delete-files to delete them for good",
                 penta_message(job->session));
    } else {
        delete_files_of(job, name);
        if (job->failures == 0)
            job_check(job, penta_user_remove(job->session, name));
    }
}

static const struct cli_command command_user_remove = {
    .syntax.name = "user remove",
    .syntax.operands = "NAME",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "remove a user whose tree is empty",
    .syntax.details =
        "For the operator only. The user's sessions are ended. A later user of the same\n"
        "name inherits no grant.\n",
    .syntax.example = "user remove alice --delete-files",
    .syntax.options =
        (const struct term_option[]){
            {"delete-files", 0, NULL, "first delete everything in the user's tree"},
            {0},
        },
    .run = run_remove,
    .changes_store = true,
};

const struct term_command *const user_commands[] = {
    &command_user_add.syntax,
    &command_user_list.syntax,
    &command_user_set.syntax,
    &command_user_remove.syntax,
    NULL,
};
