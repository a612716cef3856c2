/* penta flags, and penta xattr list, get, set and remove. */
#include "cli/cli.h"

#include <stdlib.h>
#include <unistd.h>

#define JSON_BYTES_PER_BYTE 6
#define JSON_EXTRA          16

/* ---- flags ---- */

/* In the order of the bits of enum penta_file_flag. */
static const struct term_option flag_options[] = {
    {"immutable", 0, "yes|no", "nothing changes, renames or deletes it"},
    {"append-only", 0, "yes|no", "likewise, but it takes more bytes, records or entries"},
    {"no-dump", 0, "yes|no", "archivers are asked to leave it out"},
    {0},
};

static enum term_exit check_flags(const struct term_line *line)
{
    for (const struct term_option *option = flag_options; option->name; option++) {
        const char *value = term_value(line, option->name);

        if (value && strcmp(value, "yes") != 0 && strcmp(value, "no") != 0)
            return term_misuse(line, "--%s: '%s' is neither yes nor no", option->name, value);
    }
    return TERM_DONE;
}

static void run_flags(struct job *job)
{
    uint32_t given = 0;
    uint32_t flags = 0;
    struct penta_info info;
    struct path path;

    for (size_t i = 0; flag_options[i].name; i++) {
        const char *value = term_value(job->line, flag_options[i].name);

        given |= (uint32_t)(value != NULL) << i;
        flags |= (uint32_t)(value && strcmp(value, "yes") == 0) << i;
    }
    job->has_printed = true;
    job->changes_store = given != 0;
    if (!cli_resolve(job, job->line->operands[0], &path) ||
        (given != 0 &&
         !job_check(job, penta_setflags(job->session, penta_at(path.text), given, flags))) ||
        !job_check(job, penta_stat(job->session, penta_at(path.text), &info, sizeof info)))
        return;
    if (job->json)
        puts(penta_reply_json(job->session));
    for (size_t i = 0; flag_options[i].name && !job->json; i++)
        printf("%11s: %s\n", flag_options[i].name, info.flags & 1U << i ? "yes" : "no");
}

static const struct cli_command command_flags = {
    .syntax.name = "flags",
    .syntax.operands = "PATH",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "show or set the flags that guard a file or a directory, as chattr does",
    .syntax.example = "flags /notes/will.txt --immutable yes",
    .syntax.options = flag_options,
    .check = check_flags,
    .run = run_flags,
};

/* ---- xattr ---- */

/* As the protocol spells a name. `bytes` has room for a NUL after it. */
static void print_json_bytes(char *bytes, size_t size)
{
    const size_t room = JSON_BYTES_PER_BYTE * size + JSON_EXTRA;
    char *json = memchr(bytes, '\0', size) ? NULL : malloc(room);

    bytes[size] = '\0';
    if (json && penta_json_name(bytes, json, room)) {
        fputs(json, stdout);
    } else {
        fputs("{\"hex\":\"", stdout);
        for (size_t i = 0; i < size; i++)
            printf("%02x", (unsigned char)bytes[i]);
        fputs("\"}", stdout);
    }
    free(json);
}

static void print_value(const struct job *job, char *value, size_t size)
{
    value[size] = '\0';
    if (job->json) {
        fputs("{\"value\":", stdout);
        print_json_bytes(value, size);
        puts("}");
    } else if (isatty(STDOUT_FILENO)) {
        for (const char *part = value; part <= value + size; part += strlen(part) + 1) {
            fputs(part > value ? "\\x00" : "", stdout);
            term_write_escaped(stdout, part);
        }
        putchar('\n');
    } else {
        fwrite(value, 1, size, stdout);
    }
}

static void list_names(struct job *job, struct penta_where where, char *names)
{
    size_t size;

    job->has_printed = true;
    if (!job_check(job, penta_xattr_list(job->session, where, names, &size)))
        return;
    for (char *name = names; name < names + size; name += strlen(name) + 1) {
        if (job->json) {
            fputs("{\"name\":", stdout);
            print_json_bytes(name, strlen(name));
        } else {
            term_write_escaped(stdout, name);
        }
        puts(job->json ? "}" : "");
    }
}

static void get_value(struct job *job, struct penta_where where, char *value)
{
    size_t size;

    job->has_printed = true;
    if (job_check(job, penta_xattr_get(job->session, where, job->line->operands[1],
                                       (uint8_t *)value, &size)))
        print_value(job, value, size);
}

/* One byte too many is read, for the daemon to refuse. */
static void set_value(struct job *job, struct penta_where where, char *buffer)
{
    const bool is_given = job->line->operand_count > 2;

    if (!is_given && job->cli->input_is_script) {
        job_fail(job, "xattr set: standard input is the script; give the VALUE");
        return;
    }

    const char *value = is_given ? job->line->operands[2] : buffer;
    const size_t size =
        is_given ? strlen(value) : fread(buffer, 1, PENTA_XATTR_VALUE_MAX + 1, stdin);

    if (!is_given && ferror(stdin))
        job_fail_local(job, "standard input", "cannot read");
    else
        job_advance(job,
                    job_check(job, penta_xattr_set(job->session, where, job->line->operands[1],
                                                   value, size)),
                    0);
}

static void with_buffer(struct job *job,
                        void (*act)(struct job *job, struct penta_where where, char *buffer))
{
    char *buffer = malloc(PENTA_XATTR_LIST_MAX);
    struct path path;

    if (!buffer)
        job_fail(job, "out of memory");
    else if (cli_resolve(job, job->line->operands[0], &path))
        act(job, penta_at(path.text), buffer);
    free(buffer);
}

static void run_xattr_list(struct job *job)
{
    with_buffer(job, list_names);
}

static void run_xattr_get(struct job *job)
{
    with_buffer(job, get_value);
}

static void run_xattr_set(struct job *job)
{
    with_buffer(job, set_value);
}

static void run_xattr_remove(struct job *job)
{
    struct path path;

    if (cli_resolve(job, job->line->operands[0], &path))
        job_advance(job,
                    job_check(job, penta_xattr_remove(job->session, penta_at(path.text),
                                                      job->line->operands[1])),
                    0);
}

static enum term_exit check_xattr_set(const struct term_line *line)
{
    return line->operands[0][0] == '\0' ? term_misuse(line, "xattr set: PATH is empty") : TERM_DONE;
}

static const struct cli_command command_xattr_list = {
    .syntax.name = "xattr list",
    .syntax.operands = "PATH",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "list the names of a file's extended attributes",
    .syntax.example = "xattr list /notes/todo.txt",
    .syntax.options = (const struct term_option[]){CLI_OPTION_AT, {0}},
    .run = run_xattr_list,
};

static const struct cli_command command_xattr_get = {
    .syntax.name = "xattr get",
    .syntax.operands = "PATH NAME",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "print the value of an extended attribute",
    .syntax.example = "xattr get /notes/todo.txt user.colour",
    .syntax.options = (const struct term_option[]){CLI_OPTION_AT, {0}},
    .run = run_xattr_get,
};

static const struct cli_command command_xattr_set = {
    .syntax.name = "xattr set",
    .syntax.operands = "PATH NAME [VALUE]",
    .syntax.least = 2,
    .syntax.most = 3,
    .syntax.summary = "set an extended attribute, by default from standard input",
    .syntax.example = "xattr set /notes/todo.txt user.colour red",
    .check = check_xattr_set,
    .run = run_xattr_set,
    .changes_store = true,
    .takes_text = true,
};

static const struct cli_command command_xattr_remove = {
    .syntax.name = "xattr remove",
    .syntax.operands = "PATH NAME",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "remove an extended attribute",
    .syntax.example = "xattr remove /notes/todo.txt user.colour",
    .run = run_xattr_remove,
    .changes_store = true,
};

const struct term_command *const attribute_commands[] = {
    &command_flags.syntax,     &command_xattr_list.syntax,   &command_xattr_get.syntax,
    &command_xattr_set.syntax, &command_xattr_remove.syntax, NULL,
};
