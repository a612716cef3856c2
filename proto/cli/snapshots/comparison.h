/* A walk of two trees side by side, an old one and a new one, that stops where they differ. */
#ifndef CLI_SNAPSHOTS_COMPARISON_H
#define CLI_SNAPSHOTS_COMPARISON_H

#include "cli/cli.h"

/* Embed it in the state that `visit` needs. */
struct comparison {
    struct job *job;      /* whose session has the new tree */
    struct penta *past;   /* the session that has the old one */
    const char *snapshot; /* which that is in; or NULL */
    uint32_t flags;       /* PENTA_NO_FOLLOW, for the two tops */
    struct path old;      /* the tops; during a visit, the files */
    struct path new;
    size_t top_length; /* of `new` */
    /*
     * Gets each name that differs, and each directory. To descend, it calls comparison_enter(). A
     * name whose type has changed comes twice: first with only its old file, then with its new one.
     */
    void (*visit)(struct comparison *comparison, const struct penta_difference *difference);
};

/* Visits the tops. With a snapshot, one of them may be missing. */
void comparison_run(struct comparison *comparison);

/* Visits what is in the directory or the two directories that are being visited, if they are. */
void comparison_enter(struct comparison *comparison, const struct penta_difference *difference);

/* The pathname that is being visited, from the top. A top is ".", or a file's last name. */
const char *comparison_path(const struct comparison *comparison,
                            const struct penta_difference *difference);

static inline bool is_of_directory(const struct penta_difference *difference)
{
    return (difference->has_old ? difference->old_type : difference->new_type) ==
           PENTA_TYPE_DIRECTORY;
}

/* Whether a person would call it one. A directory's time and a count of names follow from others.
 */
bool is_worth_showing(const struct penta_difference *difference);

/* Prints its line, in JSON if the job wants that. `is_reversed`: as a change from new to old. */
void comparison_print(const struct comparison *comparison,
                      const struct penta_difference *difference, bool is_reversed);

#endif
