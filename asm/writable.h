/* Stopping a store for good. */
#ifndef ASM_WRITABLE_H
#define ASM_WRITABLE_H

#include "asm/core.h"

/* If `status` is an error, the store takes no more changes until it is reopened. Returns it. */
enum status store_stop_if_failed(struct asm_store *store, struct task *task, enum status status);

#endif
