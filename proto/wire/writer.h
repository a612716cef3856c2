/*
 * Writes JSON into the caller's buffer, without allocating. What does not fit sets `overflowed`,
 * which is checked once, at the end. Copy the struct to save a position, and assign it to go back.
 *
 * `member` names the value within an object, and needs no escaping. It is NULL elsewhere.
 */
#ifndef WIRE_WRITER_H
#define WIRE_WRITER_H

#include "base/file.h"

struct wire_writer {
    uint8_t *data;
    size_t capacity;
    size_t size;
    bool overflowed;
};

static inline struct wire_writer wire_writer_on(uint8_t *data, size_t capacity)
{
    return (struct wire_writer){.data = data, .capacity = capacity};
}

static inline struct span wire_written(const struct wire_writer *writer)
{
    return (struct span){writer->data, writer->size};
}

void wire_begin_object(struct wire_writer *writer, const char *member);
void wire_end_object(struct wire_writer *writer);
void wire_begin_array(struct wire_writer *writer, const char *member);
void wire_end_array(struct wire_writer *writer);

/* Ends the outermost object, and its line. */
void wire_end_line(struct wire_writer *writer);

void wire_put_flag(struct wire_writer *writer, const char *member, bool value);
void wire_put_signed(struct wire_writer *writer, const char *member, int64_t value);
void wire_put_number(struct wire_writer *writer, const char *member, uint64_t value);

/* A time, as [seconds, nanoseconds]. */
void wire_put_time(struct wire_writer *writer, const char *member, struct timespec time);

/* Text for people. A byte that is not UTF-8 is spelled \xNN. */
void wire_put_text(struct wire_writer *writer, const char *member, const char *text);

/* A name, exactly: a string if it is UTF-8, else {"hex":"..."}. */
void wire_put_name(struct wire_writer *writer, const char *member, const char *name);

/* The attributes that are given, as members of the current object. */
void wire_put_attributes(struct wire_writer *writer, const struct file_attributes *attributes);

/* The member "error". */
void wire_put_error(struct wire_writer *writer, const char *code, const char *message);

/* ---- The parts of a value, with no comma and no quotes ---- */

#define WIRE_ESCAPE_MAX 6 /* bytes in which one is spelled */

void wire_append(struct wire_writer *writer, struct span json);
void wire_append_escaped(struct wire_writer *writer, struct span text);
void wire_append_hex(struct wire_writer *writer, struct span bytes);

#endif
