/* Tracing one task through the layers. Without a tracer, each trace point costs one branch. */
#ifndef BASE_TRACE_H
#define BASE_TRACE_H

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* What a simulated drive does for one record. Times are on the drive's own clock. */
struct arm_move {
    const char *location; /* of the drive */
    uint64_t address;
    bool writes;
    uint32_t from; /* cylinders */
    uint32_t to;
    uint64_t start_ms;
    uint32_t seek_ms;
    uint32_t turn_ms; /* waiting for the sector to come round */
    uint32_t transfer_ms;
};

struct trace_event {
    const char *layer;           /* "LFS", "BFS", "FOSM", "ASM" or "DSM" */
    const char *text;            /* may hold a user's names, and so any bytes */
    const struct arm_move *move; /* NULL unless the event is one */
};

/* Embed it in the state that `note` needs. */
struct tracer {
    /* Several threads may call at once, within any disable. The event lasts for the call. */
    void (*note)(struct tracer *tracer, const struct trace_event *event);
};

__attribute__((format(printf, 4, 5), cold)) static inline void
trace_note(struct tracer *tracer, const char *layer, const struct arm_move *move,
           const char *format, ...)
{
    char text[512];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    tracer->note(tracer, &(struct trace_event){layer, text, move});
}

#define TRACE(task, layer, ...)                                                                    \
    ((task)->tracer ? trace_note((task)->tracer, layer, NULL, __VA_ARGS__) : (void)0)

#endif
