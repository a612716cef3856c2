/* Closing a view. */
#ifndef ASM_VIEW_H
#define ASM_VIEW_H

#include "asm/core.h"

/* Unpins the commit that a view shows. Does nothing for any other store. */
void view_end(struct asm_store *view);

#endif
