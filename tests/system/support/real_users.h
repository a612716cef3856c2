/* For tests with real and distinct uids, against a daemon that is not root. They need root. */
#ifndef SYSTEM_REAL_USERS_H
#define SYSTEM_REAL_USERS_H

#include "system/support/mounted.h"

#define DAEMON 61000
#define ALICE  61001
#define BOB    61002
#define NOBODY 65534 /* fusermount3 wants a uid that has a name */
#define NAMED  1     /* likewise */

/* Makes "./NAME" run penta with those ids. */
void make_caller(struct rig *rig, const char *name, int uid, int gid, int other_group);

/* Serves a volume of that size, and makes the callers "operator", "alice" and "bob". */
void start_for_real_users(struct rig *rig, const char *size);

/*
 * Makes "./desktop" run a command in a namespace with what a desktop has and a container may lack:
 * an open /dev/fuse, fusectl, and /etc/mtab, without which fusermount3 unmounts only for root.
 */
void make_desktop(struct rig *rig);

#endif
