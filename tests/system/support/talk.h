/*
 * Talking to the daemon by hand, with none of libpenta or of the daemon's own framing. In what is
 * sent and expected, ' stands for ", so that JSON can be written without backslashes.
 */
#ifndef SYSTEM_TALK_H
#define SYSTEM_TALK_H

#include "system/support/rig.h"

/* A socket connected to `path`, or -1. The caller closes it. */
int talk_try_connect(const char *path);

/* A socket connected to the rig's daemon. The rig closes it, unless talk_close() has. */
int talk_open(void);
int talk_open_as(uid_t uid); /* any uid but one's own needs root */
void talk_close(int talk);
void talk_close_all(void);

/* Sends exactly the formatted text. */
__attribute__((format(printf, 2, 3))) void talk_send(int talk, const char *format, ...);

/* Returns false if the daemon has closed the connection. */
bool talk_send_bytes(int talk, struct span bytes);

/* The next line without its newline, or "" at the end. It lasts until the next call. */
const char *talk_line(int talk);

void talk_receive_bytes(int talk, uint8_t *bytes, size_t size);

/* Asserts that the next line contains `part`. */
#define HEAR(talk, part) talk_hear(talk, part, __FILE__, __LINE__)
void talk_hear(int talk, const char *part, const char *file, int line);

/* Sends a request and a newline, and asserts that the reply contains `part`. */
#define ASK(talk, request, part) talk_ask(talk, request, part, __FILE__, __LINE__)
void talk_ask(int talk, const char *request, const char *part, const char *file, int line);

#define assert_hung_up(talk) assert_string_equal(talk_line(talk), "")

/* Stands in for a daemon at `path` that says `script` to one caller, whatever it is asked. */
pid_t talk_impersonate(const char *path, const char *script);

#endif
