/* JSON output. It is safe to show on a terminal: every control character is escaped. */
#include "wire/writer.h"

#include "wire/utf8.h"

static void append(struct wire_writer *writer, const char *bytes, size_t size)
{
    if (writer->overflowed || size > writer->capacity - writer->size) {
        writer->overflowed = true;
        return;
    }
    memcpy(writer->data + writer->size, bytes, size);
    writer->size += size;
}

static void append_text(struct wire_writer *writer, const char *text)
{
    append(writer, text, strlen(text));
}

static void append_hex(struct wire_writer *writer, uint8_t byte)
{
    static const char digits[] = "0123456789abcdef";
    const char pair[] = {digits[byte >> 4], digits[byte & 0xf]};

    append(writer, pair, sizeof pair);
}

static void append_decimal(struct wire_writer *writer, uint64_t value)
{
    char digits[20];
    size_t first = sizeof digits;

    do {
        digits[--first] = (char)('0' + value % 10);
        value /= 10;
    } while (value > 0);
    append(writer, digits + first, sizeof digits - first);
}

/* Writes what comes before a value: a comma, unless it is the first, and its member's name. */
static void begin_value(struct wire_writer *writer, const char *member)
{
    const uint8_t last = writer->size > 0 ? writer->data[writer->size - 1] : '\n';

    if (last != '{' && last != '[' && last != '\n')
        append_text(writer, ",");
    if (member) {
        append_text(writer, "\"");
        append_text(writer, member);
        append_text(writer, "\":");
    }
}

void wire_begin_object(struct wire_writer *writer, const char *member)
{
    begin_value(writer, member);
    append_text(writer, "{");
}

void wire_end_object(struct wire_writer *writer)
{
    append_text(writer, "}");
}

void wire_begin_array(struct wire_writer *writer, const char *member)
{
    begin_value(writer, member);
    append_text(writer, "[");
}

void wire_end_array(struct wire_writer *writer)
{
    append_text(writer, "]");
}

void wire_end_line(struct wire_writer *writer)
{
    append_text(writer, "}\n");
}

void wire_put_flag(struct wire_writer *writer, const char *member, bool value)
{
    begin_value(writer, member);
    append_text(writer, value ? "true" : "false");
}

void wire_put_signed(struct wire_writer *writer, const char *member, int64_t value)
{
    begin_value(writer, member);
    if (value < 0)
        append_text(writer, "-");
    append_decimal(writer, value < 0 ? 0 - (uint64_t)value : (uint64_t)value);
}

void wire_put_number(struct wire_writer *writer, const char *member, uint64_t value)
{
    begin_value(writer, member);
    append_decimal(writer, value);
}

void wire_put_time(struct wire_writer *writer, const char *member, struct timespec time)
{
    wire_begin_array(writer, member);
    wire_put_signed(writer, NULL, time.tv_sec);
    wire_put_signed(writer, NULL, time.tv_nsec);
    wire_end_array(writer);
}

/* Appends the character at the start of `text`, and returns how many bytes it took there. */
static size_t append_character(struct wire_writer *writer, struct span text)
{
    uint32_t character;
    const size_t length = utf8_decode_span(text, &character);

    if (length == 0) {
        append_text(writer, "\\\\x");
        append_hex(writer, text.data[0]);
        return 1;
    }
    if (utf8_is_control(character)) {
        append_text(writer, "\\u");
        append_hex(writer, (uint8_t)(character >> 8));
        append_hex(writer, (uint8_t)character);
        return length;
    }
    if (character == '"' || character == '\\')
        append_text(writer, "\\");
    wire_append(writer, (struct span){text.data, length});
    return length;
}

void wire_append(struct wire_writer *writer, struct span json)
{
    append(writer, (const char *)json.data, json.size);
}

static bool is_plain(uint8_t byte)
{
    return byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
}

void wire_append_escaped(struct wire_writer *writer, struct span text)
{
    while (text.size > 0) {
        size_t plain = 0;

        while (plain < text.size && is_plain(text.data[plain]))
            plain++;
        wire_append(writer, (struct span){text.data, plain});
        text = span_after(text, plain);
        if (text.size > 0)
            text = span_after(text, append_character(writer, text));
    }
}

void wire_append_hex(struct wire_writer *writer, struct span bytes)
{
    for (size_t i = 0; i < bytes.size; i++)
        append_hex(writer, bytes.data[i]);
}

void wire_put_text(struct wire_writer *writer, const char *member, const char *text)
{
    begin_value(writer, member);
    append_text(writer, "\"");
    wire_append_escaped(writer, span_of_text(text));
    append_text(writer, "\"");
}

void wire_put_name(struct wire_writer *writer, const char *member, const char *name)
{
    if (utf8_is_valid(name)) {
        wire_put_text(writer, member, name);
        return;
    }
    wire_begin_object(writer, member);
    begin_value(writer, "hex");
    append_text(writer, "\"");
    wire_append_hex(writer, span_of_text(name));
    append_text(writer, "\"");
    wire_end_object(writer);
}

void wire_put_attributes(struct wire_writer *writer, const struct file_attributes *attributes)
{
    if (attributes->given & ATTRIBUTE_MODE)
        wire_put_number(writer, "mode", attributes->mode);
    if (attributes->given & ATTRIBUTE_UID)
        wire_put_number(writer, "uid", attributes->uid);
    if (attributes->given & ATTRIBUTE_GID)
        wire_put_number(writer, "gid", attributes->gid);
    if (attributes->given & ATTRIBUTE_ATIME)
        wire_put_time(writer, "atime", attributes->atime);
    if (attributes->given & ATTRIBUTE_MTIME)
        wire_put_time(writer, "mtime", attributes->mtime);
}

void wire_put_error(struct wire_writer *writer, const char *code, const char *message)
{
    wire_begin_object(writer, "error");
    wire_put_text(writer, "code", code);
    wire_put_text(writer, "message", message);
    wire_end_object(writer);
}
