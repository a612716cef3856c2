/* What a store and a view have in common. */
#ifndef BFS_STORE_STORE_H
#define BFS_STORE_STORE_H

#include "bfs/state.h"

/* Sets up everything but the FOSM. The caller stops the store, whatever this returns. */
enum status store_begin(uint64_t core, struct bfs **out);

/* What is left of `core` for the layers beneath. */
uint64_t store_core_beneath(uint64_t core);

#endif
