/* What a check and a scrub find, as JSON. */
#ifndef SERVER_FINDINGS_H
#define SERVER_FINDINGS_H

#include "base/store.h"
#include "wire/writer.h"

#define FINDINGS_FAULT_MAX (60 * KIB) /* bytes of JSON for one fault */

/* The volumes that an audit could not check. */
struct unchecked {
    char names[STORE_VOLUMES_MAX][VOLUME_NAME_MAX + 1];
};

/* For an audit's `missed`. */
void findings_note_unchecked(struct unchecked *unchecked, const struct audit *audit,
                             const char *volume);

/* For an audit's `found`: an object, as the member `member`. */
void findings_put_fault(struct wire_writer *writer, const char *member, const struct audit *audit,
                        const char *subject, const char *fault);

void findings_put_repair(struct wire_writer *writer, const char *subject, const char *repair);

/* Adds the outcome to an open object. */
void findings_put_summary(struct wire_writer *writer, const struct audit *audit,
                          const struct unchecked *unchecked, bool is_finished);

#endif
