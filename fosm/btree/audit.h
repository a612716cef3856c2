/* Checking a B+tree. */
#ifndef FOSM_BTREE_AUDIT_H
#define FOSM_BTREE_AUDIT_H

#include "fosm/btree/tree.h"

/* Reports the first fault, if there is one, to the audit. Other errors are returned. */
enum status tree_audit(struct tree tree, struct audit *audit);

#endif
