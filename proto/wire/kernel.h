/* What the running kernel's FUSE can be relied on to do. */
#ifndef WIRE_KERNEL_H
#define WIRE_KERNEL_H

#include <stdbool.h>

struct kernel {
    bool drops_names;       /* when told to; otherwise it must not cache them */
    bool writes_past_cache; /* a direct write leaves no stale page behind */
    bool resends;           /* when told to, the requests that were read but not answered */
};

struct kernel kernel_describe(void);

#endif
