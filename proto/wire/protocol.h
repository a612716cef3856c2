/* The protocol's limits, and the words that stand for enumerators in it. See docs/protocol.md. */
#ifndef WIRE_PROTOCOL_H
#define WIRE_PROTOCOL_H

#include "base/advisory.h"
#include "base/file.h"
#include "base/store.h"

#define WIRE_VERSION     1
#define WIRE_HEADER_MAX  (64 * KIB) /* a message's line, without its newline */
#define WIRE_VALUES_MAX  256        /* in a request's line, at all depths */
#define WIRE_PAYLOAD_MAX (2 * MIB)
#define WIRE_EXTENTS_MAX 512 /* in one reply */

/* Each list is indexed by its enumeration and ends with NULL. A value with "" is never sent. */
extern const char *const wire_file_types[];
extern const char *const wire_organizations[];
extern const char *const wire_devices[];
extern const char *const wire_lock_modes[];
extern const char *const wire_file_flags[];  /* by the number of each one's bit */
extern const char *const wire_differences[]; /* likewise */
extern const char *const wire_access_modes[];
extern const char *const wire_access_rights[]; /* the same, and "none" */

/* The index of `word` in such a list, or -1. `word` may be NULL. */
int wire_find_word(const char *const *words, const char *word);

/* The type of a link to a directory, where it is not followed. */
#define WIRE_DIRECTORY_LINK "directory_link"

/* The extended attribute, of every file in a mount, that says which daemon serves it. */
#define WIRE_MOUNT_XATTR "system.pentad"

#endif
