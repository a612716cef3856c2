/*
 * The inside of libpenta. Every public call is made the same way: client_begin() starts a request,
 * the caller adds members, and client_submit() sends it, with a `struct call` that says what to do
 * with the reply. Whether it then waits depends only on the handle.
 */
#ifndef CLIENT_CALL_H
#define CLIENT_CALL_H

#include "penta.h"
#include "wire/channel.h"
#include "wire/reader.h"
#include "wire/writer.h"

#include <limits.h>

#define CLIENT_MESSAGE_SIZE (20 * KIB) /* a pathname with every byte escaped, and a cause */
#define CLIENT_WAIT_STEP_MS 100
#define CLIENT_RING_SIZE    (PENTA_PIPELINE_MAX + 1) /* one more, for a call that waits */

struct connection;
struct call;
struct long_call;

/* A reply that is no error. Its payload is still to be received. */
struct reply {
    struct connection *connection;
    json_t *members;
    size_t payload_size; /* still to be received */
};

struct call {
    /*
     * Stores the results; NULL if there are none. PENTA_DISCONNECTED means that the reply makes no
     * sense, and ends the connection.
     */
    enum penta_status (*decode)(const struct call *call, struct reply *reply);
    union {
        uint32_t *file;
        uint32_t *pid;
        uint64_t *offset;
        uint64_t *size;
        uint8_t *bytes;
        char *target;
        struct penta_info *info;
        struct penta_extent *extents;
        struct penta_locked_range *range;
        struct penta_page **page;
        struct penta_differences **differences;
        struct penta_listing **listing;
        struct penta_report **report;
        struct penta_records **records;
        struct penta_batch *batch;
        struct long_call *long_call;
    } out;
    size_t capacity;       /* of `out` */
    size_t *count;         /* how much of it was filled */
    size_t *failed_action; /* of a batch: set by an error */
    /* Once it has been answered: */
    enum penta_status status;
    char *message; /* owned; NULL for the status's own */
};

/* What a mount that reconnects is resumed with. */
struct lasting {
    int fuse;
    int ledger;
    struct penta_mount_options options;
    char subdir[PENTA_PATH_MAX + 1];
};

/* How the session was begun. */
struct greeting {
    char socket[PATH_MAX];                      /* absolute */
    char as[PENTA_NAME_MAX + 1];                /* empty: none */
    char snapshot[PENTA_SNAPSHOT_NAME_MAX + 1]; /* likewise */
};

struct penta {
    struct connection *connection;
    bool is_pipelined;
};

/* Calls are numbered as they are made, and collected <= answered <= issued. */
struct connection {
    struct penta direct;
    struct penta pipelined;
    uint64_t collected;
    uint64_t answered;
    uint64_t issued;
    uint32_t wait_ms;
    bool (*is_cancelled)(void *context);
    void *cancel_context;
    uint64_t combination;
    penta_hook *hook;
    void *hook_context;
    const char *fault; /* why it is disconnected; NULL while connected */
    char user[PENTA_NAME_MAX + 1];
    struct greeting greeting;
    struct lasting *lasting; /* NULL unless it is such a mount */
    struct call ring[CLIENT_RING_SIZE];
    char message[CLIENT_MESSAGE_SIZE];
    char reply_line[WIRE_HEADER_MAX + 1];
    uint8_t request_line[WIRE_HEADER_MAX];
    struct wire_channel channel;
};

/* A request being written. Its first error is kept, for client_submit() to return. */
struct request {
    struct penta *session;
    struct wire_writer line;
    struct span payload;
    enum penta_status status;
    bool waits_in_steps; /* of CLIENT_WAIT_STEP_MS, so that it can be cancelled */
};

/* Sets the session's message and returns `status`. */
__attribute__((format(printf, 3, 4))) enum penta_status
client_fail(struct connection *connection, enum penta_status status, const char *format, ...);

/* Ends the connection, if there is one, and begins the session again as it was first begun. */
enum penta_status client_reconnect(struct connection *connection);

/* Accepts NULL. */
void client_free_lasting(struct lasting *lasting);

/* ---- Writing a request (request.c) ---- */

struct request client_begin(struct penta *session, const char *op);
void client_refuse(struct request *request, enum penta_status status, const char *cause);
void client_put_path(struct request *request, const char *member, const char *path);
void client_put_where(struct request *request, struct penta_where where);
void client_put_wait(struct request *request);
void client_put_offset(struct request *request, const char *member, uint64_t offset);
void client_put_attributes(struct request *request, const struct penta_attributes *attributes);
void client_put_flags(struct request *request, uint32_t flags, uint32_t allowed);

/* ---- Parts that several subjects share (names.c, contents.c, records.c) ---- */

struct request client_begin_create(struct penta *session, const char *path, enum penta_type type,
                                   const struct penta_attributes *attributes, uint32_t flags);
struct request client_begin_draft(struct penta *session, const char *path,
                                  const struct penta_attributes *attributes, uint32_t flags);
enum penta_status client_submit_open(struct request *request, uint32_t *file);
void client_put_payload(struct request *request, const uint8_t *bytes, size_t size);
enum penta_status client_decode_bytes(const struct call *call, struct reply *reply);
void client_put_combination(struct request *request, uint64_t combination);

/* ---- Sending it and receiving the reply (pipeline.c) ---- */

/* `call` may be NULL if there are no results. */
enum penta_status client_submit(struct request *request, const struct call *call);

/* After a call that waited, and that is answered more than once: waits for the next reply. */
enum penta_status client_await_further_reply(struct connection *connection,
                                             const struct call *call);

/* The channel's callback: receives a reply while sending would block. */
bool client_drain(struct wire_channel *channel);

/* Receives the reply's whole payload. */
enum penta_status client_receive_payload(struct reply *reply, uint8_t *bytes);

/* The status and the message of an object's "error"; PENTA_OK if it has none. */
enum penta_status client_read_error(const json_t *object, const char **message);

#endif
