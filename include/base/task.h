/*
 * A task is one thread of work calling down the stack: a session, the commit timer, a check.
 * It travels with every call, so that the layer which meets a fault can say what it was.
 */
#ifndef BASE_TASK_H
#define BASE_TASK_H

#include "base/status.h"
#include "base/trace.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define TASK_CAUSE_SIZE 512

/* Zero is a valid initial value. A task belongs to one thread at a time. */
struct task {
    /* Polled during a long wait; true cancels it. May be NULL. */
    bool (*is_abandoned)(struct task *task);
    /* Called by another thread, within a disable, to have the task's session ended. May be NULL. */
    void (*dismiss)(struct task *task);
    struct tracer *tracer; /* may be NULL */
    enum status explained; /* the status that `cause` explains */
    char cause[TASK_CAUSE_SIZE];
};

/* Forgets the last cause. Whoever starts a request calls this. */
static inline void task_reset(struct task *task)
{
    task->explained = STATUS_OK;
}

/* Why a call returned `status`: what was recorded for it, else the status's own message. */
static inline const char *task_cause(const struct task *task, enum status status)
{
    return status != STATUS_OK && task->explained == status ? task->cause : status_message(status);
}

/* Records the cause of `status`. The arguments may include the previous cause. */
__attribute__((format(printf, 3, 4))) static inline void
task_explain(struct task *task, enum status status, const char *format, ...)
{
    char cause[TASK_CAUSE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    memcpy(task->cause, cause, strlen(cause) + 1);
    task->explained = status;
}

/* Records the cause and yields `status`. A macro, so that analysers see the value come through. */
#define TASK_FAIL(task, result, ...)                                                               \
    (task_explain(task, result, __VA_ARGS__), (enum status)(result))

/* A cancellation point for long work: STATUS_DISCONNECTED if nobody waits for it any more. */
static inline enum status task_check_wanted(struct task *task)
{
    return task->is_abandoned && task->is_abandoned(task) ? STATUS_DISCONNECTED : STATUS_OK;
}

/* A child task, for another thread that is to do part of this one's work. */
static inline struct task task_child(const struct task *task)
{
    return (struct task){.tracer = task->tracer};
}

/* Returns the status of a child task, and copies its cause to `task`. */
static inline enum status task_take_result(struct task *task, const struct task *child,
                                           enum status status)
{
    return status == STATUS_OK ? status : TASK_FAIL(task, status, "%s", task_cause(child, status));
}

/* Records an error of the host as "subject: doing: reason" and returns the nearest status. */
static inline enum status task_fail_errno(struct task *task, int error, const char *subject,
                                          const char *doing)
{
    const enum status status = status_from_errno(error);

    return TASK_FAIL(task, status, "%s: %s: %s", subject, doing, strerror(error));
}

#endif
