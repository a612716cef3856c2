/* Making and freeing a store in core. Call these outside the disable. */
#ifndef ASM_STORE_H
#define ASM_STORE_H

#include "asm/core.h"

/* However small the share of core, this much may wait for a commit: a few paths from the root. */
#define WAITING_MIN (96 * KIB)

/* A store with no volumes, whose AABM keeps within `core` bytes. */
enum status store_new(const struct store_options *options, uint64_t core, struct asm_store **out);

/* Frees it with its volumes. It must hold no pin and no backup. Accepts NULL. */
void store_free(struct asm_store *store);

/* Reads the volume table and the catalog. A salvage goes on without them. */
enum status store_read_tables(struct asm_store *store, struct task *task);

#endif
