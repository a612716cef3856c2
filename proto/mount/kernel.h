/* What the running kernel can be relied on to do. */
#ifndef MOUNT_KERNEL_H
#define MOUNT_KERNEL_H

#include "mount/internal.h"

struct kernel kernel_describe(void);

#endif
