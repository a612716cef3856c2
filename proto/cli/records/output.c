/* Printing records as lines. */
#include "base/list.h"
#include "cli/records/records.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

static bool output_fail(struct output *output)
{
    if (!output->has_failed)
        job_fail_local(output->job, output->name, "cannot write");
    output->has_failed = true;
    return false;
}

/* A terminal gets control characters escaped. */
static void put_text(struct output *output, struct span text)
{
    char *copy = output->is_terminal ? malloc(text.size + 1) : NULL;

    if (!output->is_terminal)
        fwrite_unlocked(text.data, 1, text.size, output->stream);
    else if (!copy)
        output_fail(output);
    if (!copy)
        return;
    *span_copy((uint8_t *)copy, text) = '\0';
    for (const char *piece = copy; piece <= copy + text.size; piece += strlen(piece) + 1) {
        fputs(piece > copy ? "\\x00" : "", output->stream);
        term_write_escaped(output->stream, piece);
    }
    free(copy);
}

bool output_line(struct output *output, struct span text, const char *end)
{
    put_text(output, text);
    fputs_unlocked(end, output->stream);
    output->job->bytes += text.size + strlen(end);
    return ferror_unlocked(output->stream) ? output_fail(output) : !output->has_failed;
}

bool output_spell(struct output *output, const struct penta_result *record, struct span *json)
{
    const struct penta_definition *definition = output->definition;
    const size_t size = penta_result_json(definition, record, output->json, output->json_capacity);

    if (size > output->json_capacity) {
        free(output->json);
        output->json = malloc(size);
        output->json_capacity = output->json ? size : 0;
        penta_result_json(definition, record, output->json, output->json_capacity);
    }
    *json = (struct span){(const uint8_t *)output->json, size - 1};
    return output->json || output_fail(output);
}

static bool take_record(struct record_taker *taker, const struct penta_result *record)
{
    struct output *output = CONTAINER_OF(taker, struct output, taker);
    struct span json;

    if (output->is_numbered)
        fprintf(output->stream, "{\"number\":%" PRIu64 ",\"record\":", record->which.number);
    return output_spell(output, record, &json) &&
           output_line(output, json, output->is_numbered ? "}\n" : "\n");
}

bool output_open(struct output *output, struct job *job, const struct penta_definition *definition,
                 struct local_file to)
{
    const int descriptor = fcntl(to.descriptor, F_DUPFD_CLOEXEC, 0);

    *output = (struct output){
        {take_record}, job, definition, to.name, .is_terminal = isatty(to.descriptor)};
    output->is_numbered = term_flag(job->line, "numbered") &&
                          definition->organization == PENTA_LIST &&
                          definition->options & PENTA_HOLDS_JSON;
    if (to.descriptor == STDOUT_FILENO) {
        job->has_printed = true;
        /* The progress line would land among the records, or on a pager's screen. */
        job->progress.is_wanted &= lseek(STDOUT_FILENO, 0, SEEK_CUR) >= 0 && !output->is_terminal;
        fflush(stdout);
    }
    output->stream = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    if (output->stream)
        return true;
    output_fail(output);
    if (descriptor >= 0)
        close(descriptor);
    return false;
}

bool output_close(struct output *output)
{
    if (fclose(output->stream) != 0)
        output_fail(output);
    free(output->json);
    return !output->has_failed;
}

bool print_record(struct job *job, const struct penta_definition *definition,
                  const struct penta_result *record, struct local_file to)
{
    struct output output;

    if (!output_open(&output, job, definition, to))
        return false;
    take_record(&output.taker, record);
    return output_close(&output);
}
