/*
 * Image files in the scratch directory, each known by its file name: "volume" is the system volume,
 * "second" another volume, and "volume.backup" and "second.backup" are their backups.
 */
#ifndef TESTS_IMAGES_H
#define TESTS_IMAGES_H

#include "support/harness.h"

/* For a volume that has the image's name, and about `records` blocks. */
struct format_options image_format(const char *name, uint64_t records);

/* For a store of one image or, unless `second` is NULL, two. Valid until the next call. */
struct store_options image_options(const char *first, const char *second);

/* A backup of the first `count` volumes. Its files are created if need be, and stay open. */
struct backup image_backup_open(size_t count);
void image_backup_close(const struct backup *backup);

/* Bytes of the host's space that the image takes. */
uint64_t image_footprint(const char *name);

/* The features that the system volume's first label flags, for readers and for writers. */
uint64_t image_features(void);

/* Damages the first block of the system volume that holds `text`. */
void image_damage_text(const char *text);

/* Damages the root of the system volume's bit map, as the last commit left it. */
void image_damage_bit_map(void);

#endif
