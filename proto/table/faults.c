/* The reader's first error, and its remarks on what it has guessed. */
#include "table/internal.h"

#include <inttypes.h>
#include <stdarg.h>

bool reader_fail(struct table_reader *reader, uint64_t line, const char *format, ...)
{
    size_t length = 0;
    va_list arguments;

    if (table_fault(reader))
        return false;
    if (line != 0)
        length = (size_t)snprintf(reader->fault, sizeof reader->fault, "line %" PRIu64 ": ", line);
    va_start(arguments, format);
    vsnprintf(reader->fault + length, sizeof reader->fault - length, format, arguments);
    va_end(arguments);
    return false;
}

void reader_remark(struct table_reader *reader, const char *format, ...)
{
    char text[sizeof reader->fault];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (reader->source->remark)
        reader->source->remark(reader->source, text);
}

bool reader_refuse_size(struct table_reader *reader)
{
    return reader_fail(reader, reader->row.line,
                       "the row is too long: as JSON a record may have %" PRIu64 " bytes",
                       RECORD_DATA_MAX);
}

const char *table_fault(const struct table_reader *reader)
{
    return reader->fault[0] != '\0' ? reader->fault : NULL;
}
