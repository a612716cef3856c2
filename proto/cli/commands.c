/*
 * The commands of penta, by subject, in the order of the help: everyday ones first.
 *
 * A source file that defines commands ends with a table of them. A new command goes into its
 * file's table and nowhere else. A new file's table is added to a subject here.
 */
#include "cli/commands.h"

extern const struct term_command *const put_commands[];
extern const struct term_command *const get_commands[];
extern const struct term_command *const show_commands[];
extern const struct term_command *const du_commands[];
extern const struct term_command *const change_commands[];
extern const struct term_command *const remove_commands[];
extern const struct term_command *const attribute_commands[];
static const struct term_subject files = {"Files",
                                          {put_commands, get_commands, show_commands, du_commands,
                                           change_commands, remove_commands, attribute_commands}};

extern const struct term_command *const mount_commands[];
static const struct term_subject mounting = {"Mounting", {mount_commands}};

extern const struct term_command *const shell_commands[];
static const struct term_subject shell = {"The shell", {shell_commands}};

extern const struct term_command *const builtin_commands[];
extern const struct term_command *const handle_commands[];
static const struct term_subject shell_only = {"Only in the shell",
                                               {builtin_commands, handle_commands}};

extern const struct term_command *const rights_commands[];
extern const struct term_command *const link_commands[];
static const struct term_subject sharing = {"Sharing", {rights_commands, link_commands}};

extern const struct term_command *const snapshot_commands[];
extern const struct term_command *const cp_commands[];
extern const struct term_command *const diff_commands[];
extern const struct term_command *const restore_commands[];
static const struct term_subject snapshots = {
    "Snapshots and workspaces", {snapshot_commands, cp_commands, diff_commands, restore_commands}};

extern const struct term_command *const store_commands[];
extern const struct term_command *const who_commands[];
extern const struct term_command *const trace_commands[];
static const struct term_subject status = {"The state of the store",
                                           {store_commands, who_commands, trace_commands}};

extern const struct term_command *const record_import_commands[];
extern const struct term_command *const record_export_commands[];
extern const struct term_command *const record_read_commands[];
extern const struct term_command *const record_change_commands[];
static const struct term_subject records = {
    "Record files",
    {record_import_commands, record_export_commands, record_read_commands, record_change_commands}};

extern const struct term_command *const chain_commands[];
static const struct term_subject chains = {"Chains between record files", {chain_commands}};

extern const struct term_command *const user_commands[];
extern const struct term_command *const volume_commands[];
extern const struct term_command *const maintenance_commands[];
static const struct term_subject admin = {"Administration",
                                          {user_commands, volume_commands, maintenance_commands}};

static const struct term_subject *const subjects[] = {
    &files, &mounting, &shell, &sharing, &snapshots, &status, &records, &chains, &admin, NULL,
};

static const struct term_subject *const shell_subjects[] = {
    &files, &shell_only, &mounting, &sharing, &snapshots, &status, &records, &chains, &admin, NULL,
};

/* The first two choose the session, so a line of the shell takes only the rest. */
#define SESSION_OPTIONS 2

static const struct term_option common_options[] = {
    {"socket", 0, "PATH", "the daemon's socket, or a directory in one of its mounts"},
    {"as", 0, "USER", "act as another user; for the operator only"},
    {"json", 0, NULL, "print JSON: one value, or one object per line of a listing"},
    {"wait", 0, "SECONDS", "how long to wait for a file that another session holds (default: 5)"},
    {0},
};

static const struct term_stray strays[] = {
    {"format serve check salvage", "that is a command of pentad"},
    {"cd pwd open read write close lock unlock", "that is a command of 'penta shell'"},
    {"unmount", "did you mean 'umount'?"},
    {"copy", "'penta put' copies into the store, 'penta get' out of it, and 'penta cp' within it"},
    {"rmdir delete remove", "'penta rm' removes files and directories"},
    {"share chmod", "'penta grant' shares a file"},
    {"chattr lsattr", "did you mean 'flags'?"},
    {"users", "did you mean 'user list'?"},
    {"volumes", "did you mean 'volume list'?"},
    {"snapshots", "did you mean 'snapshot list'?"},
    {0},
};

const struct term_program cli_program = {
    .name = "penta",
    .summary = "Stores and fetches your files in a Pentad store, which 'pentad serve' serves.",
    .example = "  penta put -r ~/notes /notes\n"
               "  penta ls -l /notes\n"
               "  penta get -r /notes copy\n",
    .options = common_options,
    .subjects = subjects,
    .strays = strays,
};

const struct term_program cli_shell_program = {
    .name = "penta",
    .summary = "In the shell the word 'penta' may be left out. Quote with '...', \"...\" or \\.",
    .example = "  cd /notes\n"
               "  open plan.txt rw\n"
               "  read 1\n"
               "  close 1\n",
    .options = common_options + SESSION_OPTIONS,
    .subjects = shell_subjects,
    .strays = strays,
};
