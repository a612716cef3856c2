/* Image files in the scratch directory. */
#include "images.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

/* From docs/format.md. */
#define LABEL_SIZE          512
#define LABEL_AT_GENERATION 48
#define LABEL_AT_BIT_MAP    88

struct format_options image_format(const char *name, uint64_t records)
{
    struct format_options options = scratch_format(records);

    options.location = scratch_path(name);
    options.name = name;
    return options;
}

struct store_options image_options(const char *first, const char *second)
{
    static const char *locations[2];
    struct store_options options = scratch_options();

    locations[0] = scratch_path(first);
    locations[1] = second ? scratch_path(second) : NULL;
    options.locations = locations;
    options.location_count = second ? 2 : 1;
    return options;
}

struct backup image_backup_open(size_t count)
{
    static struct backup_target targets[] = {{"system", "volume.backup", -1},
                                             {"second", "second.backup", -1}};

    REQUIRE(count <= COUNT_OF(targets));
    for (size_t i = 0; i < count; i++) {
        targets[i].descriptor = open(scratch_path(targets[i].location), O_RDWR | O_CREAT, 0600);
        REQUIRE(targets[i].descriptor >= 0);
    }
    return (struct backup){targets, .target_count = count};
}

void image_backup_close(const struct backup *backup)
{
    for (size_t i = 0; i < backup->target_count; i++)
        close(backup->targets[i].descriptor);
}

uint64_t image_footprint(const char *name)
{
    struct stat about;

    REQUIRE(stat(scratch_path(name), &about) == 0);
    return (uint64_t)about.st_blocks * 512;
}

void image_damage_text(const char *text)
{
    const char *path = scratch_path("volume");

    file_flip_bit(path, file_find(path, span_of_text(text)));
}

void image_damage_bit_map(void)
{
    const char *path = scratch_path("volume");
    uint8_t labels[2][LABEL_SIZE];

    file_read(path, 0, labels[0], LABEL_SIZE);
    file_read(path, record_size, labels[1], LABEL_SIZE);

    const uint8_t *newest = labels[get_le64(labels[1] + LABEL_AT_GENERATION) >
                                   get_le64(labels[0] + LABEL_AT_GENERATION)];

    file_flip_bit(path, get_le64(newest + LABEL_AT_BIT_MAP) * record_size + 1);
}

uint64_t image_features(void)
{
    uint8_t fields[16];

    file_read(scratch_path("volume"), 16, fields, sizeof fields);
    return get_le64(fields) | get_le64(fields + 8);
}
