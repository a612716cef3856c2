/* The commands of pentad. Each is listed in main.c. */
#ifndef PENTAD_COMMANDS_H
#define PENTAD_COMMANDS_H

#include "base/store.h"
#include "term/command.h"

struct daemon_command {
    struct term_command syntax;
    enum term_exit (*run)(const struct term_line *line);
};

extern const struct daemon_command command_format;
extern const struct daemon_command command_serve;
extern const struct daemon_command command_mount;
extern const struct daemon_command command_check;
extern const struct daemon_command command_repair;
extern const struct daemon_command command_salvage;

/* For a notifier that writes to the log. */
static inline void daemon_warn(struct notifier *notifier, const char *text)
{
    (void)notifier;
    term_say("%s", text);
}

#endif
