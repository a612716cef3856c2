/* The drivers that there are. */
#ifndef DSM_DRIVERS_DRIVERS_H
#define DSM_DRIVERS_DRIVERS_H

#include "dsm/core.h"

extern const struct driver image_driver;
extern const struct driver cartridge_driver;
extern const struct driver remote_driver;

/* Whether the location is one for that driver. */
bool cartridge_is_at(const char *location);
bool remote_is_at(const char *location);

#endif
