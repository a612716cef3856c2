/*
 * One volume: making it, and opening it at one of its labels.
 *
 * Call these outside the disable.
 */
#ifndef ASM_VOLUME_H
#define ASM_VOLUME_H

#include "asm/core.h"

/* An empty volume, with no drive. */
enum status volume_new(struct asm_store *store, struct asm_volume **out);

/* Also closes the drive, unless the volume is in a view. Accepts NULL. */
void volume_free(struct asm_volume *volume);

/* Creates the device and a label in core. The caller frees the volume, whatever this returns. */
enum status volume_format(struct asm_store *store, struct task *task,
                          const struct format_options *options, struct asm_volume **out);

/*
 * Opens the drive and reads its labels; the volume has none until volume_choose(). The caller frees
 * the volume, whatever this returns.
 */
enum status volume_open(struct asm_store *store, struct task *task, const char *location,
                        struct label_set *labels, struct asm_volume **out);

/* Takes one copy as the label, and reads the staging log and the snapshot roots. */
enum status volume_choose(struct asm_volume *volume, struct task *task,
                          const struct label_set *labels, size_t copy);

/* Writes the last commit's label to all four records. No commit may be under way. */
enum status volume_write_labels(struct asm_volume *volume, struct task *task);

/* Makes the chosen label durable, and replays the staging log. */
enum status volume_make_durable(struct asm_volume *volume, struct task *task);

/* Brings the root of the bit map into core, where it stays. */
enum status volume_read_map(struct asm_volume *volume, struct task *task);

/* Does those two for a volume of the store, which is then ready to take changes. */
enum status volume_start(struct asm_volume *volume, struct task *task);

#endif
