/* For tests of a mount, which is at "m" in the scratch directory. The rig unmounts what is left. */
#ifndef SYSTEM_MOUNTED_H
#define SYSTEM_MOUNTED_H

#include "system/support/rig.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

/* These call rig_skip() if the machine lacks it. */
void require_fuse(void);
void require_root(void);

/* Starts the daemon and mounts the operator's tree, with further options of `penta mount`. */
void start_mounted(struct rig *rig, const char *options);

/* The process of the only other session, which is a mount's. */
pid_t keeper_of(struct rig *rig);

/* A system call must succeed, or fail with that errno. The first yields its result. */
#define DOES(call)           rig_check_call(call, 0, #call, __FILE__, __LINE__)
#define REFUSES(error, call) rig_check_call(call, error, #call, __FILE__, __LINE__)
int rig_check_call(int64_t result, int error, const char *call, const char *file, int line);

struct stat stat_of(const char *path);
struct stat stat_of_open(int file);

/* What the file holds, up to 255 bytes, or the name of the error. It lasts until the next call. */
const char *text_at(const char *path);
const char *text_of_open(int file);

void write_text(const char *path, int flags, const char *text);

#endif
