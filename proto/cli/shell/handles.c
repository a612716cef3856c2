/* The shell's open, read, write, lock and close: commands on handles, which outlast a line. */
#include "cli/shell/shell.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

/* 0 if the first operand is no handle's number. */
static uint32_t handle_of(const struct term_line *line)
{
    uint64_t number;

    return term_parse_number(line->operands[0], &number) && number <= SHELL_HANDLES_MAX
               ? (uint32_t)number
               : 0;
}

static enum term_exit check_handle(const struct term_line *line)
{
    uint64_t offset;

    if (handle_of(line) == 0)
        return term_misuse(line, "'%s' is not a handle; 'open' prints one", line->operands[0]);
    return term_size_value(line, "offset", 0, INT64_MAX, &offset) ? TERM_DONE : TERM_MISUSED;
}

/* Where the command starts: at --offset, or where the last one on the handle ended. */
static uint64_t start_of(const struct job *job)
{
    uint64_t offset = job->cli->shell->offsets[handle_of(job->line)];

    term_size_value(job->line, "offset", 0, INT64_MAX, &offset);
    return offset;
}

#define OFFSET_OPTION                                                                              \
    {                                                                                              \
        "offset", 'o', "SIZE", "start here, not where the last read or write ended"                \
    }

/* ---- open, close ---- */

static enum term_exit check_open(const struct term_line *line)
{
    return line->operand_count > 1 ? cli_check_mode(line, line->operands[1]) : TERM_DONE;
}

static bool create_unless_there(struct job *job, const char *path)
{
    const enum penta_status status = penta_create(job->session, path, PENTA_TYPE_FILE, NULL, 0);

    job->changes_store = status == PENTA_OK;
    return status == PENTA_EXISTS || job_check(job, status);
}

/* Sets where a new handle starts. */
static bool position(struct job *job, uint32_t file)
{
    struct penta_info info = {0};

    if (file > SHELL_HANDLES_MAX) {
        job_fail(job, "the shell holds at most %d files", SHELL_HANDLES_MAX);
        return false;
    }
    if (term_flag(job->line, "append") &&
        !job_check(job, penta_stat(job->session, penta_at_file(file), &info, sizeof info)))
        return false;
    job->cli->shell->offsets[file] = info.size;
    return true;
}

static void run_open(struct job *job)
{
    const struct term_line *line = job->line;
    const enum penta_access mode =
        line->operand_count > 1 ? cli_parse_mode(line->operands[1]) : PENTA_READ;
    const uint32_t flags = term_flag(line, "concurrent") ? PENTA_CONCURRENT : 0;
    struct path path;
    uint32_t file;

    job->has_printed = true;
    if (!cli_resolve(job, line->operands[0], &path) ||
        (term_flag(line, "create") && !create_unless_there(job, path.text)) ||
        !job_check(job, penta_open(job->session, path.text, mode, flags, &file)))
        return;
    if (!position(job, file))
        job_check(job, penta_close(job->session, file, 0));
    else if (job->json)
        printf("{\"file\":%" PRIu32 "}\n", file);
    else
        printf("%" PRIu32 "\n", file);
}

static const struct cli_command command_open = {
    .syntax.name = "open",
    .syntax.operands = "PATH [r|w|rw]",
    .syntax.least = 1,
    .syntax.most = 2,
    .syntax.summary = "open a file, by default to read, and print its handle",
    .syntax.details =
        "Until it is closed no other session may write the file, nor read it if this one\n"
        "may write, unless both opens are concurrent. A handle is the lowest number that\n"
        "is free, from 1.\n",
    .syntax.example = "open /notes/plan.txt rw",
    .syntax.options =
        (const struct term_option[]){
            {"create", 'c', NULL, "make the file if there is none"},
            {"append", 'a', NULL, "start at the end of the file"},
            {"concurrent", 0, NULL, "share it with other concurrent opens, writers too"},
            {0},
        },
    .check = check_open,
    .run = run_open,
};

static void run_close(struct job *job)
{
    job_advance(job, job_check(job, penta_close(job->session, handle_of(job->line), 0)), 0);
}

static const struct cli_command command_close = {
    .syntax.name = "close",
    .syntax.operands = "HANDLE",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "close a handle",
    .syntax.example = "close 1",
    .check = check_handle,
    .run = run_close,
};

/* ---- read ---- */

static enum term_exit check_read(const struct term_line *line)
{
    uint64_t count;

    if (line->operand_count > 1 && !term_parse_size(line->operands[1], &count))
        return term_misuse(line, "'%s' is not a size; " TERM_SIZE_HINT, line->operands[1]);
    return check_handle(line);
}

static void copy_to_output(struct job *job, uint64_t left, uint8_t *buffer)
{
    const uint32_t file = handle_of(job->line);
    uint64_t offset = start_of(job);
    uint8_t last = '\n';
    size_t done;

    while (job_check(job, penta_read(job->session, penta_at_file(file), offset, buffer,
                                     MIN_OF(left, TRANSFER_CHUNK), &done))) {
        job->cli->shell->offsets[file] = offset += done;
        left -= done;
        if (done > 0)
            last = buffer[done - 1];
        if (fwrite(buffer, 1, done, stdout) < TRANSFER_CHUNK || job_is_interrupted(job))
            break;
    }
    /* The prompt needs a line of its own. */
    if (last != '\n' && isatty(STDOUT_FILENO))
        putchar('\n');
}

static void run_read(struct job *job)
{
    uint8_t *buffer = malloc(TRANSFER_CHUNK);
    uint64_t count = UINT64_MAX;

    job->has_printed = true;
    if (job->line->operand_count > 1)
        term_parse_size(job->line->operands[1], &count);
    if (buffer)
        copy_to_output(job, count, buffer);
    else
        job_fail(job, "out of memory");
    free(buffer);
}

static const struct cli_command command_read = {
    .syntax.name = "read",
    .syntax.operands = "HANDLE [SIZE]",
    .syntax.least = 1,
    .syntax.most = 2,
    .syntax.summary = "print the next SIZE bytes of an open file, or all the rest",
    .syntax.example = "read 1 --offset 0",
    .syntax.options = (const struct term_option[]){OFFSET_OPTION, {0}},
    .check = check_read,
    .run = run_read,
};

/* ---- write ---- */

static enum term_exit check_write(const struct term_line *line)
{
    if (term_flag(line, "append") && term_flag(line, "offset"))
        return term_misuse(line, "give --append or --offset, not both");
    return check_handle(line);
}

static void run_write(struct job *job)
{
    const struct term_line *line = job->line;
    const uint32_t file = handle_of(line);
    uint64_t offset = start_of(job);
    uint8_t text[SPLIT_LINE_MAX + 1]; /* the words of one line, each with a byte after it */
    uint8_t *end = text;

    for (size_t i = 1; i < line->operand_count; i++) {
        end = span_copy(end, span_of_text(line->operands[i]));
        *end++ = i + 1 < line->operand_count ? ' ' : '\n';
    }

    const size_t size = (size_t)(end - text) - term_flag(line, "no-newline");
    const enum penta_status status =
        term_flag(line, "append")
            ? penta_append(job->session, penta_at_file(file), text, size, &offset)
            : penta_write(job->session, penta_at_file(file), offset, text, size);

    if (job_check(job, status)) {
        job->cli->shell->offsets[file] = offset + size;
        job_advance(job, 0, size);
    }
}

static const struct cli_command command_write = {
    .syntax.name = "write",
    .syntax.operands = "HANDLE TEXT...",
    .syntax.least = 2,
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "write a line of text to an open file",
    .syntax.example = "write 1 'Ship on Friday.'",
    .syntax.options =
        (const struct term_option[]){
            OFFSET_OPTION,
            {"append", 'a', NULL, "write at the end of the file, wherever that is by now"},
            {"no-newline", 'n', NULL, "add no newline"},
            {0},
        },
    .check = check_write,
    .run = run_write,
    .takes_text = true,
    .changes_store = true,
};

/* ---- lock, unlock ---- */

/* 0 if none is given, or it is no combination. */
static uint64_t combination_of(const struct term_line *line)
{
    uint64_t number;

    return line->operand_count > 1 && term_parse_number(line->operands[1], &number) &&
                   number <= INT64_MAX
               ? number
               : 0;
}

static enum term_exit check_lock(const struct term_line *line)
{
    if (line->operand_count > 1 && combination_of(line) == 0)
        return term_misuse(line, "'%s' is not a combination: a whole number from 1",
                           line->operands[1]);
    return check_handle(line);
}

static void run_lock(struct job *job)
{
    uint64_t combination = combination_of(job->line);

    while (combination == 0 || combination > INT64_MAX) {
        if (getrandom(&combination, sizeof combination, 0) < 0) {
            job_fail_local(job, "lock", "cannot choose a combination");
            return;
        }
    }
    job_check(job, penta_lock(job->session, handle_of(job->line), combination));
}

static const struct cli_command command_lock = {
    .syntax.name = "lock",
    .syntax.operands = "HANDLE [COMBINATION]",
    .syntax.least = 1,
    .syntax.most = 2,
    .syntax.summary = "keep other writers from a record file that is open to write",
    .syntax.details =
        "Until it is unlocked or closed only this shell changes the file, and commands that\n"
        "give the same number with --combination. Readers go on.\n",
    .syntax.example = "lock 1",
    .check = check_lock,
    .run = run_lock,
};

static void run_unlock(struct job *job)
{
    penta_set_combination(job->session, combination_of(job->line));
    job_check(job, penta_unlock(job->session, penta_at_file(handle_of(job->line))));
    penta_set_combination(job->session, 0);
}

static const struct cli_command command_unlock = {
    .syntax.name = "unlock",
    .syntax.operands = "HANDLE [COMBINATION]",
    .syntax.least = 1,
    .syntax.most = 2,
    .syntax.summary = "end this shell's lock, or the one that has the combination",
    .syntax.example = "unlock 1",
    .check = check_lock,
    .run = run_unlock,
};

/* ---- flock, lock-range ---- */

/* -1 if the second operand is no mode. */
static int lock_mode_of(const struct term_line *line)
{
    static const char *const words[] = {[PENTA_LOCK_NONE] = "none",
                                        [PENTA_LOCK_SHARED] = "shared",
                                        [PENTA_LOCK_EXCLUSIVE] = "exclusive"};

    for (size_t mode = 0; mode < COUNT_OF(words); mode++) {
        if (strcmp(words[mode], line->operands[1]) == 0)
            return (int)mode;
    }
    return -1;
}

static enum term_exit check_advisory(const struct term_line *line)
{
    uint64_t size;

    if (lock_mode_of(line) < 0)
        return term_misuse(line, "'%s' is not a lock's mode: shared, exclusive or none",
                           line->operands[1]);
    return term_size_value(line, "size", 0, INT64_MAX, &size) ? check_handle(line) : TERM_MISUSED;
}

static void run_flock(struct job *job)
{
    job_check(job, penta_flock(job->session, handle_of(job->line),
                               (enum penta_lock_mode)lock_mode_of(job->line)));
}

static const struct cli_command command_flock = {
    .syntax.name = "flock",
    .syntax.operands = "HANDLE shared|exclusive|none",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "set or end an advisory lock on an open file, as flock(2) does",
    .syntax.details =
        "It stops other such locks, also those of programs in mounts, and nothing else.\n",
    .syntax.example = "flock 1 exclusive",
    .check = check_advisory,
    .run = run_flock,
};

static void run_lock_range(struct job *job)
{
    const struct term_line *line = job->line;
    uint64_t offset = 0;
    uint64_t size = 0;

    term_size_value(line, "offset", 0, INT64_MAX, &offset);
    term_size_value(line, "size", 0, INT64_MAX, &size);
    job_check(job, penta_lock_range(job->session, handle_of(line),
                                    (enum penta_lock_mode)lock_mode_of(line), offset, size));
}

static const struct cli_command command_lock_range = {
    .syntax.name = "lock-range",
    .syntax.operands = "HANDLE shared|exclusive|none",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "set or end an advisory lock on some bytes, as fcntl(2) does",
    .syntax.details =
        "The file must be open to read for a shared lock, and to write for an exclusive one.\n",
    .syntax.example = "lock-range 1 shared --offset 4K --size 512",
    .syntax.options =
        (const struct term_option[]){
            {"offset", 'o', "SIZE", "start here, not at the first byte"},
            {"size", 0, "SIZE", "lock this many bytes, not all the rest"},
            {0},
        },
    .check = check_advisory,
    .run = run_lock_range,
};

const struct term_command *const handle_commands[] = {
    &command_open.syntax,  &command_read.syntax,       &command_write.syntax,
    &command_close.syntax, &command_lock.syntax,       &command_unlock.syntax,
    &command_flock.syntax, &command_lock_range.syntax, NULL,
};
