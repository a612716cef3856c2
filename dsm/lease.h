/*
 * The lease that keeps a second daemon off a device which cannot be locked, as multi-mount
 * protection does in ext4 and ZFS.
 *
 * 1. Before its first write a daemon puts an owner token on the device, and then keeps changing it.
 * 2. Whoever opens a device that has a token watches it. If it changes, the device is in use. If it
 *    stays the same for longer than a lease lasts, its owner is gone.
 * 3. An owner whose lease has run out reads the token again before it writes or acknowledges
 *    anything. If the token is another's, the drive is lost for good.
 */
#ifndef DSM_LEASE_H
#define DSM_LEASE_H

#include "dsm/core.h"

void lease_init(struct lease *lease);

/* Takes the token off the device, if it is this drive's, and undoes lease_init(). */
void lease_end(struct dsm_drive *drive);

/* For a drive that has just been opened. STATUS_BUSY if another daemon has the lease. */
enum status lease_await_free(struct dsm_drive *drive, struct task *task);

/* Takes or renews the lease, if the device needs one and it is not in force. */
enum status lease_hold(struct dsm_drive *drive, struct task *task);

/* Fails, without using the device, if the lease is known to be lost. */
enum status lease_check(const struct dsm_drive *drive, struct task *task);

/* As defects_transfer(), under the lease. Puts the token into writes, and hides it from reads. */
enum status lease_transfer(struct dsm_drive *drive, struct task *task, enum dsm_command command,
                           const struct run *runs, size_t count);

#endif
