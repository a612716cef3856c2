/*
 * Ops. Each is one entry in a table: its name, its members and the function that runs it. A request
 * is checked against the entry first, so that function finds every member present if it is
 * required, of its type and within its range.
 *
 * Each file in ops/ ends with its table, and dispatch.c lists the tables. A new op goes into its
 * subject's table and nowhere else in the server.
 */
#ifndef SERVER_OP_H
#define SERVER_OP_H

#include "server/session.h"
#include "wire/reader.h"
#include "wire/writer.h"

#define OP_MEMBER_LISTS_MAX 6
#define REQUEST_ID_MAX      128 /* bytes, if it is a string */

struct request {
    struct session *session;
    json_t *members; /* once checked, each name in it is a string */
    struct span payload;
    const char *subject; /* the pathname that an error's message starts with, or NULL */
    uint32_t wait_ms;
    struct wire_writer reply; /* an open object, for the op to add members to */
    struct span reply_payload;
    bool has_action; /* an error reply says how far the batch got */
    uint32_t action;
};

enum member_type {
    MEMBER_FLAG,
    MEMBER_NUMBER, /* a whole number from `least` to `most` */
    MEMBER_NAME,   /* of at most `most` bytes */
    MEMBER_WORD,   /* one of `words` */
    MEMBER_WORDS,  /* an array of up to `most` of them */
    MEMBER_TIME,
    MEMBER_OBJECT, /* with `members` */
};

/* A list of members ends with an entry that has no name. */
struct member {
    const char *name;
    enum member_type type;
    bool is_required;
    uint64_t least;
    uint64_t most;
    const char *const *words;
    const struct member *members;
};

#define REQUIRED true
#define OPTIONAL false

/* A list of ops ends with an entry that has no name. */
struct op {
    const char *name;
    /* Does all of its work or none: after STATUS_BUSY it may be run again, to wait. */
    enum status (*run)(struct request *request);
    const struct member *members[OP_MEMBER_LISTS_MAX];
    bool changes_file;    /* a draft that misses this request must not be published */
    bool ends_on_failure; /* if it fails the session ends, so that nothing after it runs */
    bool is_untraced;
    bool is_early; /* a mount needs it to come back, so it is served in the grace period too */
};

/* Lists of members that several ops share. */
extern const struct member members_path[];  /* "path" */
extern const struct member members_where[]; /* "path" or "file", "follow", "wait"; comes first */
extern const struct member members_concurrent[]; /* "concurrent" */
extern const struct member members_attributes[]; /* "attributes" */
extern const struct member members_volume[];     /* "volume" */
extern const struct member members_definition[]; /* those of "records" */

/* Finds the request's op, checks the request and runs it. */
enum status op_dispatch(struct request *request);

/* Checks a request's members against its op, and decodes the names among them. */
enum status request_check(struct request *request, const struct op *op);

/* Fails a request for a rule that the table cannot state. */
#define REQUEST_REFUSE(request, ...)                                                               \
    TASK_FAIL(&(request)->session->task, STATUS_BAD_REQUEST, __VA_ARGS__)

/* ---- Reading a checked request. A member that is absent yields `fallback`. ---- */

bool request_has(const struct request *request, const char *member);
bool request_flag(const struct request *request, const char *member, bool fallback);
uint64_t request_number(const struct request *request, const char *member, uint64_t fallback);

/* NULL if it is absent. */
const char *request_name(const struct request *request, const char *member);

/* The word's index in `words`. */
int request_word(const struct request *request, const char *member, const char *const *words,
                 int fallback);

struct file_attributes request_attributes(const struct request *request);
struct lfs_where request_where(const struct request *request);

/* Fills `definition` from "records" and returns it; NULL if that is absent. */
const struct record_definition *request_definition(const struct request *request,
                                                   struct record_definition *definition);

/* Gives the reply a payload, which must last until the reply has been sent. */
void request_reply_with(struct request *request, struct span payload);

/* Sends `first`, a copy of the reply so far, to tell the client to pass its descriptors now. */
void request_say_ready(const struct request *request, struct wire_writer first);

/* Sets -1 if the client sent none. Fails if the daemon could not take it. */
enum status request_receive_descriptor(const struct request *request, int *descriptor);

/* Adds what is known of a user to an open object. */
void reply_put_user(struct wire_writer *writer, const struct lfs_user_info *user);

/* The same for what any user may know of a volume. */
void reply_put_volume(struct wire_writer *writer, const struct volume_report *volume);

/* Ends any trace, and frees what it recorded. */
void session_drop_trace(struct session *session);

#endif
