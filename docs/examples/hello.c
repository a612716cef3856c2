/*
 * Stores a file and reads it back.
 *
 *     cc hello.c $(pkg-config --cflags --libs penta) -o hello
 */
#include "penta.h"

#include <stdio.h>
#include <string.h>

static enum penta_status greet(struct penta *session)
{
    const char *const greeting = "Hello from libpenta.\n";
    char copy[64];
    size_t size = 0;
    enum penta_status status = penta_connect(session, NULL, NULL);

    if (status == PENTA_OK)
        status = penta_put(session, "/hello", greeting, strlen(greeting), NULL, 0);
    if (status == PENTA_OK)
        status = penta_read(session, penta_at("/hello"), 0, copy, sizeof copy, &size);
    fwrite(copy, 1, size, stdout);
    return status;
}

int main(void)
{
    struct penta *session = penta_new();
    const enum penta_status status = session ? greet(session) : PENTA_NO_MEMORY;

    if (status != PENTA_OK)
        fprintf(stderr, "hello: %s\n", session ? penta_message(session) : "out of memory");
    penta_free(session);
    return status != PENTA_OK;
}
