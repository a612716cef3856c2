/* What drivers share: measuring a device, and making sure that it is blank before a format. */
#ifndef DSM_DRIVERS_GEOMETRY_H
#define DSM_DRIVERS_GEOMETRY_H

#include "dsm/core.h"

/* Sets the geometry of a device of `size` bytes on which record n lies at byte n × record size. */
void drive_measure(struct dsm_drive *drive, uint64_t size);

/* For a new volume on such a device, which cannot be made longer or be cheaply read whole. */
enum status drive_prepare_format(struct dsm_drive *drive, struct task *task, uint64_t size,
                                 const struct format_options *options);

static inline enum status drive_not_blank(const struct dsm_drive *drive, struct task *task)
{
    return TASK_FAIL(task, STATUS_EXISTS, "%s: already holds data; --force overwrites it",
                     drive->location);
}

#endif
