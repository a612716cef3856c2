/* flock(2) and fcntl(2) locks on regular files. */
#ifndef MOUNT_LOCKS_H
#define MOUNT_LOCKS_H

#include "mount/internal.h"

void serve_getlk(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file,
                 struct flock *range);
void serve_setlk(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file,
                 struct flock *range, int waits);
void serve_flock(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file, int operation);
void serve_flush(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);

/* For a file just opened: whether the kernel is to report each close(2) of it, by FUSE_FLUSH. */
bool locks_need_flush(struct mount *mount, const struct open_file *file);

/* Ends the wait of the request with that number, if it is waiting for a lock. */
void locks_interrupt(struct mount *mount, uint64_t unique);

/* On the session's thread: answers the waits that are over or, once the workers have ended, all. */
void locks_answer_waits(struct mount *mount, bool all);

/* To and from the ledger, while there is no worker. The second returns whether it got the lock. */
enum status locks_save(struct mount *mount);
bool locks_reclaim(struct mount *mount, struct ledger_lock saved);

#endif
