/* A volume's location, as an operator gives it: a path of the host, or a URI. */
#ifndef WIRE_LOCATION_H
#define WIRE_LOCATION_H

#include "base/store.h"

/* For a volume attached while serving. An error message starts with it, and needs room for more. */
#define WIRE_LOCATION_MAX 255
_Static_assert(WIRE_LOCATION_MAX <= VOLUME_LOCATION_SHOWN, "a report keeps all of it");

/*
 * Refuses a URI that holds a password, without repeating it. NBD has no use for one, and a location
 * appears in messages, logs, listings and traces.
 */
enum status wire_location_check(struct task *task, const char *location);

/* Whether it depends on the working directory: a relative path, or a URI with one as its socket. */
bool wire_location_is_relative(const char *location);

/* Rewrites a location so that it means the same in any working directory. */
enum status wire_location_absolute(struct task *task, const char *location,
                                   char absolute[WIRE_LOCATION_MAX + 1]);

#endif
