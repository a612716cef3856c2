/* The payload of a listing: a line of JSON for each row. */
#ifndef CLIENT_ROWS_H
#define CLIENT_ROWS_H

#include "client/call.h"

/* Zero is a valid value, for client_rows_free(). */
struct rows {
    char *lines;   /* the payload, each newline made a NUL */
    size_t count;  /* of lines */
    json_t *texts; /* an array that keeps alive the strings which rows point to */
};

/* Embed it in the state that `take` needs. `object` lasts for the call, `line` as the rows do. */
struct row_taker {
    enum penta_status (*take)(struct row_taker *taker, const char *line, json_t *object);
};

enum penta_status client_rows_receive(struct rows *rows, struct reply *reply);

/* Parses each line and hands it over, until one is refused. */
enum penta_status client_rows_parse(const struct rows *rows, struct row_taker *taker);

/* Makes a member of a row, if it has it, last as long as the rows. False if there is no memory. */
bool client_rows_keep(struct rows *rows, const json_t *object, const char *member);

void client_rows_free(struct rows *rows);

/* A member that is a name of at most `most` bytes; else NULL. */
const char *client_read_name(json_t *object, const char *member, size_t most);

/* Callers append a directory's names to paths, and rely on their rising order to terminate. */
bool client_name_may_follow(const char *name, const char *previous);

enum penta_type client_read_type(const json_t *object, const char *member);

struct penta_time client_read_time(const json_t *object, const char *member);

/* A word for access; PENTA_NO_ACCESS if the member is missing. */
enum penta_access client_read_access(const json_t *object, const char *member);

/* The result points into `object`. Its name is NULL if the object is no user's. */
struct penta_account client_read_account(json_t *object);

/* The same for a volume. */
struct penta_volume client_read_volume(json_t *object);

enum penta_device client_read_device(const json_t *object);

#endif
