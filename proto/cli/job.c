/* A running command's failures, its pipelined calls and its progress. */
#include "cli/advice.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>

/* Enough to keep the daemon busy, and few enough that a failure is soon seen. */
#define CALLS_IN_FLIGHT 128

static volatile sig_atomic_t interrupt_has_come;

void job_fail(struct job *job, const char *format, ...)
{
    char message[3 * PENTA_PATH_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    term_say("%s", message);
    job->failures++;
}

bool job_fail_local(struct job *job, const char *path, const char *doing)
{
    const int error = errno;

    job_fail(job, "%s: %s: %s%s", path, doing, strerror(error),
             error == ENOENT ? advise_on_local(job, path) : "");
    if (error == ENOSPC || error == EDQUOT || error == EROFS || error == ENOMEM)
        job->is_stopped = true;
    return false;
}

static bool stops_everything(enum penta_status status)
{
    return status == PENTA_NO_SPACE || status == PENTA_QUOTA || status == PENTA_READ_ONLY ||
           status == PENTA_DISCONNECTED;
}

bool job_check(struct job *job, enum penta_status status)
{
    if (status == PENTA_OK)
        return true;
    if (status == PENTA_BUSY && job_is_interrupted(job))
        return false;
    /* Calls that were already in flight fail for the same reason, so they are only counted. */
    if (job->is_stopped)
        job->failures++;
    else
        job_fail(job, "%s%s", penta_message(job->session), advise_on_status(job, status));
    job->cli->is_disconnected |= status == PENTA_DISCONNECTED && job->session == job->cli->session;
    job->is_stopped |= stops_everything(status);
    return false;
}

/* The usual hints are about files: wait for one, remove some, attach their volume. */
bool job_check_admin(struct job *job, enum penta_status status)
{
    if (status != PENTA_BUSY && status != PENTA_NO_SPACE && status != PENTA_OFFLINE)
        return job_check(job, status);
    job_fail(job, "%s", penta_message(job->session));
    return false;
}

void job_queue(struct job *job, enum penta_status status)
{
    job_check(job, status);
    while (penta_pending(job->session) >= CALLS_IN_FLIGHT)
        job_check(job, penta_collect(job->session));
}

bool job_collect_all(struct job *job)
{
    bool all_done = true;

    while (penta_pending(job->session) > 0)
        all_done &= job_check(job, penta_collect(job->session));
    return all_done;
}

static void note_interrupt(int number)
{
    (void)number;
    interrupt_has_come = 1;
}

static bool has_interrupt_come(void *unused)
{
    (void)unused;
    return interrupt_has_come;
}

void job_catch_interrupt(struct penta *session)
{
    const struct sigaction action = {.sa_handler = note_interrupt, .sa_flags = (int)SA_RESETHAND};

    interrupt_has_come = 0;
    sigaction(SIGINT, &action, NULL);
    penta_set_cancel(session, has_interrupt_come, NULL);
}

bool job_is_interrupted(struct job *job)
{
    if (!interrupt_has_come)
        return false;
    if (!job->is_stopped)
        job_fail(job, "interrupted");
    job->is_stopped = true;
    return true;
}

void job_advance(struct job *job, uint64_t files, uint64_t bytes)
{
    job->files += files;
    job->bytes += bytes;
    job_is_interrupted(job);
    if (term_progress_is_due(&job->progress))
        term_progress_show(&job->progress, "%s: %" PRIu64 " files, %s", job->line->command->name,
                           job->files, term_format_size(job->bytes).text);
}
