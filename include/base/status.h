/*
 * Every way in which an operation can end. One table gives the enumerator, the code that travels in
 * the protocol and the default message. The numbers are part of libpenta's ABI: only append.
 */
#ifndef BASE_STATUS_H
#define BASE_STATUS_H

#include <errno.h>
#include <stdbool.h>

#define STATUS_TABLE(X)                                                                            \
    X(OK, "ok", "done")                                                                            \
    X(NOT_FOUND, "not_found", "no such file")                                                      \
    X(EXISTS, "exists", "already exists")                                                          \
    X(DENIED, "denied", "permission denied")                                                       \
    X(BUSY, "busy", "in use by another session")                                                   \
    X(STALE_LINK, "stale_link", "the file that this link was made to has been deleted")            \
    X(NO_SPACE, "no_space", "no space left on the volume")                                         \
    X(QUOTA, "quota", "the owner's quota is used up")                                              \
    X(DAMAGED, "damaged", "damaged")                                                               \
    X(TOO_LARGE, "too_large", "too large")                                                         \
    X(BAD_REQUEST, "bad_request", "bad request")                                                   \
    X(NOT_DIRECTORY, "not_directory", "not a directory")                                           \
    X(IS_DIRECTORY, "is_directory", "is a directory")                                              \
    X(NOT_EMPTY, "not_empty", "the directory is not empty")                                        \
    X(WRONG_TYPE, "wrong_type", "not possible on this type of file")                               \
    X(LOOP, "loop", "too many levels of symbolic links")                                           \
    X(NAME_TOO_LONG, "name_too_long", "the name is too long")                                      \
    X(LIMIT, "limit", "a limit has been reached")                                                  \
    X(READ_ONLY, "read_only", "the store is read-only")                                            \
    X(OFFLINE, "offline", "the volume is not attached")                                            \
    X(BAD_VOLUME, "bad_volume", "not a usable Pentad volume")                                      \
    X(UNSUPPORTED, "unsupported", "not supported")                                                 \
    X(IO, "io", "input/output error")                                                              \
    X(NO_MEMORY, "no_memory", "out of memory")                                                     \
    X(DISCONNECTED, "disconnected", "the connection to the daemon was lost")                       \
    X(CHAINED, "chained", "the file is in a chain group")                                          \
    X(BOUNDARY, "boundary", "not possible across the boundary of a shared directory")              \
    X(IMMUTABLE, "immutable", "the file is immutable or append-only")

enum status {
#define X(name, code, message) STATUS_##name,
    STATUS_TABLE(X)
#undef X
    /* Not a result but a signal between layers: undo the request and run it again. */
    STATUS_AGAIN
};

/* Returns from the calling function with the status of `call`, unless that is STATUS_OK. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        const enum status tried = (call);                                                          \
        if (tried != STATUS_OK)                                                                    \
            return tried;                                                                          \
    } while (0)

static inline const char *status_code(enum status status)
{
#define X(name, code, message) code,
    static const char *const codes[] = {STATUS_TABLE(X) "again"};
#undef X
    return codes[status];
}

static inline const char *status_message(enum status status)
{
#define X(name, code, message) message,
    static const char *const messages[] = {STATUS_TABLE(X) "try again"};
#undef X
    return messages[status];
}

/* Whether a physical record is lost: its checksum is wrong, or the device will not read it. */
static inline bool status_is_loss(enum status status)
{
    return status == STATUS_DAMAGED || status == STATUS_IO;
}

/* The status nearest to an error of the host. */
static inline enum status status_from_errno(int error)
{
    switch (error) {
    case ENOENT:
        return STATUS_NOT_FOUND;
    case EEXIST:
        return STATUS_EXISTS;
    case EACCES:
    case EPERM:
        return STATUS_DENIED;
    case EBUSY:
        return STATUS_BUSY;
    case ENOSPC:
    case EDQUOT:
        return STATUS_NO_SPACE;
    case EFBIG:
        return STATUS_TOO_LARGE;
    case EROFS:
        return STATUS_READ_ONLY;
    case ENOMEM:
        return STATUS_NO_MEMORY;
    case EMFILE:
    case ENFILE:
        return STATUS_LIMIT;
    default:
        return STATUS_IO;
    }
}

#endif
