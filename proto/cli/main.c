/* penta: the command line client. */
#include "cli/cli.h"
#include "cli/commands.h"

int main(int argc, char **argv)
{
    struct cli cli = {
        .program = &cli_program, .shell_program = &cli_shell_program, .directory = "/"};

    term_start();

    const enum term_exit code = cli_run(&cli, argv + 1, (size_t)MAX_OF(argc - 1, 0));

    penta_free(cli.session);
    return (int)term_finish(code);
}
