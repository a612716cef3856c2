/* A session: one connection, one user, one thread. Only that thread touches it. */
#ifndef SERVER_SESSION_H
#define SERVER_SESSION_H

#include "lfs.h"
#include "mount/mount.h"
#include "server/committer.h"
#include "server/pool.h"
#include "server/refusals.h"
#include "wire/channel.h"

#define SESSION_REPLY_MAX    (32 * KIB) /* a reply's line */
#define SESSION_SCRATCH_SIZE (32 * KIB) /* a reply's payload that needs no loan */

/* What all sessions share. */
struct service {
    struct lfs *lfs;
    struct committer committer;
    struct pool pool;
    struct refusals refusals;
    struct mounts mounts;
    atomic_bool is_stopping;
    bool is_transient;       /* it stops when the last session that keeps it alive has ended */
    atomic_uint keeping;     /* such sessions */
    atomic_bool is_unwanted; /* that has happened */
};

/* What the server must know of a handle, beyond what the LFS does. */
enum handle_state {
    HANDLE_PLAIN,
    HANDLE_DRAFT,
    HANDLE_SPOILED, /* a draft that missed a change, which never reached the LFS */
};

struct session {
    struct service *service;
    struct task task;
    struct lfs_session *live;   /* in the live store; NULL if the caller is no user */
    struct lfs_session *user;   /* the same or, after a hello with "at", in that snapshot */
    struct lfs_session *source; /* in the snapshot that was last restored from, or NULL */
    char source_name[SNAPSHOT_NAME_MAX + 1];
    uint32_t uid; /* of the caller */
    uint32_t gid;
    bool caller_is_operator;       /* whichever user the session acts as */
    struct recording *recording;   /* of a trace; NULL if there is none */
    _Atomic(struct mount *) mount; /* NULL unless it has asked to become one */
    bool is_mounted;
    bool keeps_alive;
    struct loan loan;
    uint64_t requests;                    /* answered so far */
    bool is_ending;                       /* after the current reply */
    uint8_t handles[LFS_HANDLES_MAX + 1]; /* enum handle_state */
    /* These are left uninitialised, so that a page takes memory only once it is used. */
    uint8_t reply[SESSION_REPLY_MAX];
    uint8_t scratch[SESSION_SCRATCH_SIZE];
    struct wire_channel channel;
};

/* Sets up `mounts`, once `lfs` is set. `socket` is an absolute path, and must last. */
void service_init_mounts(struct service *service, const char *socket);

/* Keeps a transient daemon from stopping by itself until session_let_go(). For the operator. */
enum status session_keep_alive(struct session *session);
void session_let_go(struct session *session);

/* Whether a connection, which need not have a session yet, is the operator's. */
bool session_caller_is_operator(int socket);

/* Makes the session that of the caller's own user or, for the operator, of the user `as`. */
enum status session_login(struct session *session, const char *as);

/* Ends its sessions of the LFS, and returns its memory to the pool. It need not be logged in. */
void session_logout(struct session *session);

/* Borrows pool memory until the current reply has been sent. A request may borrow once. */
uint8_t *session_borrow(struct session *session, size_t size);

/* Sends the replies so far, since this may take a while, and commits. */
enum status session_commit(struct session *session);

/* Replaces volumes' locations with their names in the error message, except for the operator. */
void session_conceal_locations(struct session *session, enum status status);

/* Makes `source` a session in that snapshot, to restore from or compare with. */
enum status session_enter_source(struct session *session, const char *name);

/* Ends that one. */
void session_drop_source(struct session *session);

#endif
