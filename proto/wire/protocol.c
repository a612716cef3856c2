/* The words that stand for enumerators in the protocol. They are permanent. */
#include "wire/protocol.h"

const char *const wire_file_types[FILE_TYPE_COUNT + 1] = {
    [FILE_FREE] = "",
    [FILE_REGULAR] = "file",
    [FILE_DIRECTORY] = "directory",
    [FILE_SYMLINK] = "symlink",
    [FILE_FIFO] = "fifo",
    [FILE_SOCKET] = "socket",
    [FILE_CHARACTER] = "character",
    [FILE_BLOCK] = "block",
};

const char *const wire_organizations[ORGANIZATION_COUNT + 1] = {
    [ORGANIZATION_DIRECT] = "direct",
    [ORGANIZATION_KEYED] = "keyed",
    [ORGANIZATION_LIST] = "list",
};

const char *const wire_devices[] = {
    [DEVICE_RECOGNISED] = "",
    [DEVICE_FILE] = "file",
    [DEVICE_IBM1130] = "ibm1130",
    [DEVICE_NBD] = "nbd",
    NULL,
};

const char *const wire_differences[] = {"contents", "mode",  "owner", "mtime",
                                        "xattrs",   "flags", "links", NULL};
const char *const wire_file_flags[] = {"immutable", "append_only", "no_dump", NULL};

const char *const wire_lock_modes[] = {
    [ADVISORY_NONE] = "none",
    [ADVISORY_SHARED] = "shared",
    [ADVISORY_EXCLUSIVE] = "exclusive",
    NULL,
};

const char *const wire_access_modes[] = {
    [ACCESS_NONE] = "", [ACCESS_READ] = "r", [ACCESS_WRITE] = "w", [ACCESS_BOTH] = "rw", NULL,
};

const char *const wire_access_rights[] = {
    [ACCESS_NONE] = "none", [ACCESS_READ] = "r", [ACCESS_WRITE] = "w", [ACCESS_BOTH] = "rw", NULL,
};

int wire_find_word(const char *const *words, const char *word)
{
    if (!word || word[0] == '\0')
        return -1;
    for (int i = 0; words[i]; i++) {
        if (strcmp(words[i], word) == 0)
            return i;
    }
    return -1;
}
