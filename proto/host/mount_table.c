/* Reading /proc/self/mountinfo; see proc(5). */
#include "host/mount_table.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define TYPE_FIELD " - fuse." MOUNT_SUBTYPE " "
#define OWNER      "user_id="

/* Copies a field, in which some bytes are spelled in octal. Returns where the next one starts. */
static const char *take_field(const char *at, char field[PATH_MAX])
{
    size_t size = 0;

    for (; *at != ' ' && *at != '\0' && size < PATH_MAX - 1; at++) {
        if (*at == '\\' && strspn(at + 1, "01234567") >= 3) {
            field[size++] = (char)((at[1] - '0') << 6 | (at[2] - '0') << 3 | (at[3] - '0'));
            at += 3;
        } else {
            field[size++] = *at;
        }
    }
    field[size] = '\0';
    return at + (*at == ' ');
}

/* ID PARENT MAJOR:MINOR ROOT POINT OPTIONS... - TYPE SOURCE OPTIONS */
static bool read_row(const char *line, struct mount_row *row)
{
    const char *type = strstr(line, TYPE_FIELD);
    const char *colon = strchr(line, ':');
    char *rest;

    if (!type || !colon)
        return false;
    row->id = strtoull(line, NULL, 10);
    row->connection = (uint32_t)strtoul(colon + 1, &rest, 10);
    take_field(take_field(rest + (*rest == ' '), row->root), row->point);

    const char *owner = strstr(take_field(type + strlen(TYPE_FIELD), row->source), OWNER);

    row->uid = owner ? (uint32_t)strtoul(owner + strlen(OWNER), NULL, 10) : UINT32_MAX;
    return true;
}

bool mount_table_find(struct mount_query wanted, struct mount_row *row)
{
    FILE *table = fopen("/proc/self/mountinfo", "re");
    struct mount_row next;
    bool is_found = false;
    char *line = NULL;
    size_t size = 0;

    while (table && getline(&line, &size, table) > 0) {
        if (read_row(line, &next) && (wanted.id == 0 || wanted.id == next.id) &&
            (wanted.connection == 0 || wanted.connection == next.connection) &&
            (!wanted.source || strcmp(wanted.source, next.source) == 0)) {
            *row = next;
            is_found = true;
        }
    }
    free(line);
    if (table)
        fclose(table);
    return is_found;
}

static int locate_open(int opened, struct mount_place *place)
{
    char name[sizeof "/proc/self/fd/2147483647"];
    struct statx info;

    snprintf(name, sizeof name, "/proc/self/fd/%d", opened);

    const ssize_t length = readlink(name, place->path, sizeof place->path - 1);

    /* With an empty mask, FUSE gives the mount's id even to those who may not use the mount. */
    if (length < 0 || statx(opened, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, 0, &info) != 0)
        return errno;
    place->path[length] = '\0';
    place->is_top = info.stx_attributes & STATX_ATTR_MOUNT_ROOT;
    place->is_directory = S_ISDIR(info.stx_mode) || (place->is_top && info.stx_mode == 0);
    place->is_in_mount = info.stx_mnt_id != 0 &&
                         mount_table_find((struct mount_query){.id = info.stx_mnt_id}, &place->row);
    return 0;
}

int mount_table_locate(const char *path, struct mount_place *place)
{
    const int opened = open(path, O_PATH | O_CLOEXEC);

    place->is_in_mount = false;
    if (opened < 0)
        return errno;

    const int error = locate_open(opened, place);

    close(opened);
    return error;
}
