/* pentad serve: prepares the process, opens the store and hands it to the server. */
#include "pentad/serve.h"

#include "pentad/commands.h"
#include "server/listener.h"
#include "wire/address.h"

#include <fcntl.h>
#include <jansson.h>
#include <limits.h>
#include <malloc.h>
#include <pwd.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* Each arena keeps what was freed into it, and glibc would make eight for every processor. */
#define MALLOC_ARENAS 2

static void prepare_process(void)
{
    struct rlimit files;

    mallopt(M_ARENA_MAX, MALLOC_ARENAS);
    signal(SIGPIPE, SIG_IGN);
    /* Seeded before there are threads, which would otherwise race to do it. */
    json_object_seed(0);
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

/* The daemon's login name. The LFS has a stand-in for one that could not name a user. */
static const char *operator_name(void)
{
    const struct passwd *account = getpwuid(geteuid());

    return account ? account->pw_name : "";
}

/* A new directory's name is not durable until its parent has been flushed. */
static enum status flush_parent(struct task *task, const char *directory)
{
    char path[PATH_MAX + sizeof "/.."];

    snprintf(path, sizeof path, "%s/..", directory);

    const int parent = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const int error = parent >= 0 && fsync(parent) == 0 ? 0 : errno;

    if (parent >= 0)
        close(parent);
    return error == 0 ? STATUS_OK : task_fail_errno(task, error, path, "cannot flush");
}

/* Makes the directories that lead to `path`. */
static enum status make_parents(struct task *task, char *path)
{
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(path, 0700) == 0)
            TRY(flush_parent(task, path));
        else if (errno != EEXIST)
            return task_fail_errno(task, errno, path, "cannot make the directory");
        *slash = '/';
    }
    return STATUS_OK;
}

/* Finds the default volume, and formats it on first use. */
static enum status prepare_default_volume(struct task *task, bool read_only, char path[PATH_MAX])
{
    const char *data = getenv("XDG_DATA_HOME");
    const bool has_data = data && data[0] == '/';
    const char *base = has_data ? data : getenv("HOME");

    if (!base || base[0] != '/')
        return TASK_FAIL(task, STATUS_NOT_FOUND,
                         "neither $XDG_DATA_HOME nor $HOME is set; name a VOLUME to serve");
    if (snprintf(path, PATH_MAX, "%s%s/pentad/system.img", base, has_data ? "" : "/.local/share") >=
        PATH_MAX)
        return TASK_FAIL(task, STATUS_NAME_TOO_LONG,
                         "the default volume's path is too long; name a VOLUME to serve");
    if (read_only || access(path, F_OK) == 0 || errno != ENOENT)
        return STATUS_OK;
    TRY(make_parents(task, path));
    TRY(lfs_format(task, &(struct format_options){.location = path}));
    term_say("formatted %s", path);
    return STATUS_OK;
}

enum status serve_store(struct task *task, struct store_options options,
                        struct server_options *server)
{
    char default_volume[PATH_MAX];
    const char *const default_locations[] = {default_volume};
    struct notifier log = {daemon_warn};
    struct lfs *lfs;

    prepare_process();
    /* Asked before the store is touched, so that a refusal changes nothing. */
    TRY(listener_check_vacant(task, &server->address));
    if (options.location_count == 0) {
        TRY(prepare_default_volume(task, options.read_only, default_volume));
        options.locations = default_locations;
        options.location_count = 1;
    }
    options.notifier = &log;
    options.keeps_orphans = true;
    TRY(lfs_start(task, &options, operator_name(), geteuid(), &lfs));
    server->name = options.locations[0];

    const enum status status = server_run(task, lfs, server);

    server->name = NULL;
    lfs_stop(lfs);
    return status;
}

static enum term_exit run_serve(const struct term_line *line)
{
    const char *schedule = term_value(line, "schedule");
    struct server_options server = {0};
    struct task task = {0};
    struct store_options options = {
        .locations = (const char *const *)line->operands,
        .location_count = line->operand_count,
        .core = CORE_DEFAULT,
        .read_only = term_flag(line, "read-only"),
        .realtime = term_flag(line, "realtime"),
    };

    if (!term_size_value(line, "core", CORE_MIN, CORE_MAX, &options.core))
        return TERM_MISUSED;
    if (schedule && strcmp(schedule, "fifo") == 0)
        options.schedule = SCHEDULE_FIFO;
    else if (schedule && strcmp(schedule, "elevator") != 0)
        return term_misuse(line, "--schedule: '%s' is neither elevator nor fifo", schedule);

    enum status status = wire_address_to_serve(&task, term_value(line, "socket"), &server.address);

    if (status == STATUS_OK)
        status = serve_store(&task, options, &server);
    return status == STATUS_OK ? TERM_DONE : TERM_FAIL("%s", task_cause(&task, status));
}

const struct daemon_command command_serve = {
    .syntax.name = "serve",
    .syntax.operands = "[VOLUME...]",
    .syntax.most = STORE_VOLUMES_MAX,
    .syntax.summary = "serve a store until SIGTERM or SIGINT",
    .syntax.details =
        "Stays in the foreground; the socket appears once it is ready. With no VOLUME\n"
        "it serves $XDG_DATA_HOME/pentad/system.img, which it formats on first use.\n"
        "The first VOLUME holds the store's root. A blank one after it joins the store.\n",
    .syntax.example = "serve store.img --core 1G",
    .syntax.options =
        (const struct term_option[]){
            {"socket", 0, "PATH", "where to listen (default: $PENTA_SOCKET, or where penta looks)"},
            {"core", 0, "SIZE", "memory for caches and tables (default: 256M)"},
            {"read-only", 0, NULL, "refuse every change, and never write to a volume"},
            {"realtime", 0, NULL, "make a simulated drive take as long as the real one"},
            {"schedule", 0, "ORDER", "serve waiting blocks by elevator (the default) or fifo"},
            {0},
        },
    .run = run_serve,
};
