/* The standard streams: messages, escaped names and the progress line. */
#include "term/term.h"

#include "wire/utf8.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define MESSAGE_MAX        (10 * KIB) /* two whole pathnames and a cause */
#define WIPE_LINE          "\r\033[K"
#define PROGRESS_DELAY_MS  500
#define PROGRESS_PERIOD_MS 100

void term_start(void)
{
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        /* Opened with the opposite access, so that using it still fails. */
        const int mode = descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY;

        if (fcntl(descriptor, F_GETFD) < 0 && open("/dev/null", mode) != descriptor)
            _Exit(TERM_FAILED);
    }
    /* A message then reaches a log in one write. */
    setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
}

enum term_exit term_finish(enum term_exit code)
{
    if (fflush(stdout) != 0)
        return TERM_FAIL("standard output: %s", strerror(errno));
    if (ferror(stdout))
        return TERM_FAIL("standard output: some of it could not be written");
    return code;
}

size_t term_printable_length(const char *text)
{
    uint32_t character;
    const size_t length = utf8_decode(text, &character);

    return utf8_is_control(character) ? 0 : length;
}

/* A tab, or a byte that is not UTF-8: a script needs it as it is, and it cannot forge a line. */
static bool passes_in_pipe(const char *text)
{
    uint32_t character;

    return *text == '\t' || utf8_decode(text, &character) == 0;
}

static void write_text(FILE *stream, const char *text, bool is_for_pipe)
{
    while (*text != '\0') {
        const size_t length = term_printable_length(text);
        uint32_t character;

        if (length > 0) {
            fwrite(text, 1, length, stream);
            text += length;
        } else if (is_for_pipe && passes_in_pipe(text)) {
            fputc(*text++, stream);
        } else {
            for (size_t left = MAX_OF(utf8_decode(text, &character), 1); left > 0; left--)
                fprintf(stream, "\\x%02x", (uint8_t)*text++);
        }
    }
}

void term_write_escaped(FILE *stream, const char *text)
{
    write_text(stream, text, false);
}

void term_print_name(const char *name)
{
    const char *rest = name;

    /* Most names are plain, and need no isatty(3). */
    while (*rest >= ' ' && *rest <= '~')
        rest++;
    if (*rest == '\0')
        fputs(name, stdout);
    else
        write_text(stdout, name, !isatty(STDOUT_FILENO));
}

static bool stderr_can_redraw(void)
{
    const char *kind = getenv("TERM");

    return isatty(STDERR_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
}

void term_say(const char *format, ...)
{
    char message[MESSAGE_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    flockfile(stderr);
    fprintf(stderr, "%s%s: ", stderr_can_redraw() ? WIPE_LINE : "", program_invocation_short_name);
    term_write_escaped(stderr, message);
    fputc('\n', stderr);
    funlockfile(stderr);
}

static uint64_t now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void term_progress_begin(struct term_progress *progress)
{
    *progress = (struct term_progress){
        .due_ms = now_ms() + PROGRESS_DELAY_MS,
        .is_wanted = stderr_can_redraw(),
    };
}

bool term_progress_is_due(struct term_progress *progress)
{
    return progress->is_wanted && now_ms() >= progress->due_ms;
}

void term_progress_show(struct term_progress *progress, const char *format, ...)
{
    va_list arguments;

    fputs(WIPE_LINE, stderr);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fflush(stderr);
    progress->is_shown = true;
    progress->due_ms = now_ms() + PROGRESS_PERIOD_MS;
}

void term_progress_clear(struct term_progress *progress)
{
    if (progress->is_shown) {
        fputs(WIPE_LINE, stderr);
        fflush(stderr);
        progress->is_shown = false;
    }
}
