/* For `pentad salvage`: extracts the contents of one file, and lists what is lost. */
#ifndef PENTAD_EXTRACT_H
#define PENTAD_EXTRACT_H

#include "lfs.h"
#include "term/term.h"

#define EXTRACT_BUFFER_SIZE LFS_TRANSFER_MAX

struct extraction {
    struct task task;
    struct lfs_session *session;
    const struct lfs_salvaged *found; /* the current file */
    uint8_t *buffer;
    struct term_progress progress;
    uint64_t files;
    uint64_t directories;
    uint64_t bytes;
    uint64_t losses;
    bool is_stopped; /* DIR cannot be written any more */
};

/* Lists some part of the current file as lost. */
__attribute__((format(printf, 2, 3))) void extract_report_loss(struct extraction *extraction,
                                                               const char *format, ...);

/* The same, for the errno of a local call. Returns false. */
bool extract_fail(struct extraction *extraction, const char *doing);

/* These copy what can be read of the current file, and list the rest as lost. */
void extract_bytes(struct extraction *extraction, int descriptor);
void extract_records(struct extraction *extraction, int descriptor);
void extract_xattrs(struct extraction *extraction, int descriptor);

#endif
