/* What penta accepts on its command line, and within its shell. */
#ifndef CLI_COMMANDS_H
#define CLI_COMMANDS_H

#include "term/command.h"

extern const struct term_program cli_program;
extern const struct term_program cli_shell_program;

#endif
