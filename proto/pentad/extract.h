/* The inside of `pentad salvage`: the contents of one file, and the list of what is lost. */
#ifndef PENTAD_EXTRACT_H
#define PENTAD_EXTRACT_H

#include "lfs.h"
#include "term/term.h"

#define RESCUE_BUFFER_SIZE LFS_TRANSFER_MAX

struct rescue {
    struct task task;
    struct lfs_session *session;
    const struct lfs_salvaged *find; /* the file in hand */
    uint8_t *buffer;
    struct term_progress progress;
    uint64_t files;
    uint64_t directories;
    uint64_t bytes;
    uint64_t losses;
    bool is_stopped; /* DIR takes no more */
};

/* Lists something of the file in hand as lost. */
__attribute__((format(printf, 2, 3))) void rescue_lose(struct rescue *rescue, const char *format,
                                                       ...);

/* The same, for the errno of a local call. Returns false. */
bool rescue_fail(struct rescue *rescue, const char *doing);

/* These copy what can be read of the file in hand, and list the rest. */
void rescue_bytes(struct rescue *rescue, int descriptor);
void rescue_records(struct rescue *rescue, int descriptor);
void rescue_xattrs(struct rescue *rescue, int descriptor);

#endif
