/*
 * The frame that penta's commands run in.
 *
 * A command may be one of many in a long-lived session. So it never exits, leaves no call pending,
 * no file open and nothing allocated, and gets every pathname of the store from cli_resolve(). To
 * add one, see commands.c.
 */
#ifndef CLI_CLI_H
#define CLI_CLI_H

#include "penta.h"
#include "term/command.h"

/* In one request: small enough to stay in a processor's cache. */
#define TRANSFER_CHUNK (256 * KIB)

struct shell;

/* A local file, and what messages call it. */
struct local_file {
    int descriptor;
    const char *name;
};

/* State that lasts from one command to the next. */
struct cli {
    const struct term_program *program;
    const struct term_program *shell_program; /* takes its place within the shell */
    struct penta *session;                    /* NULL until a command has needed it */
    bool is_impersonating;                    /* the session acts as another user */
    bool is_disconnected;
    const char *directory;          /* where relative pathnames start; NULL: nowhere */
    struct penta_mount_place mount; /* through which the daemon was found, if it was */
    struct shell *shell;            /* NULL outside the shell */
    bool input_is_script;
    bool is_tracing;
    /* From the line that began the session. In the shell a line may override the last two. */
    const char *socket;
    bool json;
    uint32_t wait_ms;
};

/* One run of one command. */
struct job {
    struct cli *cli;
    const struct term_line *line;
    struct penta *session;
    struct penta *pipeline; /* pass what it returns to job_queue() */
    bool json;
    bool has_printed;    /* so --json does not add the default summary */
    bool is_stopped;     /* by a failure that the rest of the work would only repeat */
    bool changes_store;  /* as its command says, unless `run` knows better */
    uint64_t failures;   /* if any, the exit code is 1 */
    enum term_exit code; /* the exit code if there are no failures */
    uint64_t files;
    uint64_t directories;
    uint64_t bytes;
    struct term_progress progress;
};

struct cli_command {
    struct term_command syntax;
    /* Complains of wrong usage that the syntax cannot express, before connecting. May be NULL. */
    enum term_exit (*check)(const struct term_line *line);
    void (*run)(struct job *job);
    bool changes_store;    /* so it is followed by a sync */
    bool needs_no_session; /* so the job's may not be connected */
    bool takes_text;       /* so an operand may be empty */
    bool exits_as_diff;    /* so a failure gives 2, since 1 is a result */
};

/* Parses the words of a command line, rearranging them, and runs the command. */
enum term_exit cli_run(struct cli *cli, char **words, size_t count);

/* The two halves of cli_run(). If cli_parse() returns false, it has printed why and set `*code`. */
bool cli_parse(const struct cli *cli, char **words, size_t count, struct term_line *line,
               enum term_exit *code);
enum term_exit cli_perform(struct cli *cli, const struct term_line *line);

/* A new session as the user `as`, in a snapshot; either may be NULL. Says why if there is none. */
struct penta *cli_connect(const struct cli *cli, const char *as, const char *snapshot);

/* Gives the job a session of its own, as the same user. It ends with the command. */
bool job_change_session(struct job *job, const char *snapshot);

/* A command that has this option and does not change the store is run in that snapshot. */
#define CLI_OPTION_AT                                                                              \
    {                                                                                              \
        "at", 0, "SNAPSHOT", "read your tree as it was in this snapshot"                           \
    }

/* Parses "r", "w" or "rw". Anything else is PENTA_NO_ACCESS, which cli_check_mode() reports. */
enum penta_access cli_parse_mode(const char *word);
enum term_exit cli_check_mode(const struct term_line *line, const char *word);

/* ---- Failures. Each is reported at once, and the job goes on where it can. ---- */

__attribute__((format(printf, 2, 3))) void job_fail(struct job *job, const char *format, ...);

/* Reports errno about a local file, and returns false. */
bool job_fail_local(struct job *job, const char *path, const char *doing);

/* Whether a call of libpenta succeeded. Reports it if not. */
bool job_check(struct job *job, enum penta_status status);

/* The same for an administrative call, to which the hints about files do not apply. */
bool job_check_admin(struct job *job, enum penta_status status);

/* Takes what a call through `pipeline` returned. Collects older calls once many are pending. */
void job_queue(struct job *job, enum penta_status status);

/* Waits for every pending call. Returns whether all of them succeeded. */
bool job_collect_all(struct job *job);

/* Makes the next SIGINT stop the running job and the session's wait. A second ends the process. */
void job_catch_interrupt(struct penta *session);

/* Whether that SIGINT has come. If so the job has failed and is stopped. */
bool job_is_interrupted(struct job *job);

/* Counts work that has been done, and shows progress. */
void job_advance(struct job *job, uint64_t files, uint64_t bytes);

/* ---- The option --volume ---- */

#define CLI_OFFLINE_HINT "; the operator can bring it back with 'penta volume attach'"

/* Adds the volume, if one was named, to a new file's attributes. */
struct penta_attributes cli_add_volume(const struct job *job, struct penta_attributes attributes);

/* Checks that the user can make files on that volume, so that an error is reported only once. */
bool cli_check_volume(struct job *job);

/* ---- Pathnames ---- */

struct path {
    size_t length;
    char text[PENTA_PATH_MAX + 1];
};

/*
 * Turns an operand into an absolute pathname of the store, with no slash at its end but the root.
 */
bool cli_resolve(struct job *job, const char *operand, struct path *path);

/* These report a path that would be too long, and return false. */
bool path_set(struct job *job, struct path *path, const char *text);
bool path_push(struct job *job, struct path *path, const char *name);

/* Truncates the path to an earlier length. */
void path_cut(struct path *path, size_t length);

/* What follows the last slash. */
const char *path_last_name(const char *text);

/* Whether an operand can only mean a directory: it ends with a slash, "." or "..". */
bool path_means_directory(const char *operand);

/* The last name in byte order before `name`: a listing after it starts at `name`. */
void name_just_before(const char *name, char before[PENTA_NAME_MAX + 1]);

/* ---- Walking the store ---- */

/* Whether it can be listed. A walk that deletes or restores must not go through a link. */
static inline bool leads_to_directory(const struct penta_info *info)
{
    return info->type == PENTA_TYPE_DIRECTORY || info->type == PENTA_TYPE_DIRECTORY_LINK;
}

/* Embed it in the state that `visit` needs. */
struct walk {
    struct job *job;
    struct path path; /* of the directory; during a visit, of the entry */
    /* To descend, it calls walk_directory(). It may delete the entry. */
    void (*visit)(struct walk *walk, const struct penta_entry *entry);
};

/* Visits each entry of the directory at `walk->path`, in byte order. False if it was cut short. */
bool walk_directory(struct walk *walk);

/* Whether the daemon could describe the entry being visited. Reports it if not. */
bool walk_check(struct walk *walk, const struct penta_entry *entry);

#endif
