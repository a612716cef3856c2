/* The types with which the upper layers describe a file. Enumerators are stored: only append. */
#ifndef BASE_FILE_H
#define BASE_FILE_H

#include "base/bytes.h"

#include <time.h>

#define FILE_SIZE_MAX  ((uint64_t)INT64_MAX)
#define FILE_MODE_MASK 07777U
#define FILE_LINKS_MAX 1000000U /* hard links to one file */

/* Extended attributes. The first two limits are Linux's. */
#define XATTR_NAME_BYTES_MAX  255
#define XATTR_VALUE_BYTES_MAX (64 * KIB)
#define XATTR_COUNT_MAX       1024 /* of one file */
#define XATTR_LIST_BYTES_MAX  ((size_t)XATTR_COUNT_MAX * (XATTR_NAME_BYTES_MAX + 1))
#define XATTR_TOTAL_MAX       MIB /* bytes in their names and values */

/*
 * A volume and an index locate a descriptor (an inode). The key is like an inode's generation
 * number: it confirms that this is still the same file.
 */
struct file_id {
    uint64_t key;
    uint32_t index;
    uint16_t volume;
};

static inline bool file_id_equal(struct file_id a, struct file_id b)
{
    return a.key == b.key && a.index == b.index && a.volume == b.volume;
}

enum file_type {
    FILE_FREE, /* an unused descriptor */
    FILE_REGULAR,
    FILE_DIRECTORY,
    FILE_SYMLINK,
    FILE_FIFO,
    FILE_SOCKET,
    FILE_CHARACTER,
    FILE_BLOCK,
    /* The rest are internal to the store, and appear in no directory. */
    FILE_ACCOUNT, /* an owner of files: quota and use */
    FILE_RIGHTS,  /* an Access Rights File */
    FILE_XATTRS,  /* a file's extended attributes */
    FILE_BASE,    /* the blocks that clones share */
    FILE_TYPE_COUNT,
};

/* The descriptor's FO field: which File Organization Strategy Module serves the file. */
enum organization {
    ORGANIZATION_DIRECT, /* bytes, by file address */
    ORGANIZATION_KEYED,  /* data records, by record key */
    ORGANIZATION_LIST,   /* data records, by number, and perhaps by record key too */
    ORGANIZATION_COUNT,
};

/* A set of two bits. */
enum access {
    ACCESS_NONE = 0,
    ACCESS_READ = 1,
    ACCESS_WRITE = 2,
    ACCESS_BOTH = 3,
};

/* The thesis's three fields of access rights. */
struct rights {
    bool links;         /* whether links to the file may be made and used */
    enum access anyone; /* what any user's link may do; the Access Rights File may add to it */
    enum access owner;
};

enum attribute {
    ATTRIBUTE_MODE = 1 << 0,
    ATTRIBUTE_UID = 1 << 1,
    ATTRIBUTE_GID = 1 << 2,
    ATTRIBUTE_ATIME = 1 << 3,
    ATTRIBUTE_MTIME = 1 << 4,
};

#define ATTRIBUTE_TIMES ((uint32_t)(ATTRIBUTE_ATIME | ATTRIBUTE_MTIME))

/* What a user may set. These are stored for POSIX's sake and grant nothing between users. */
struct file_attributes {
    uint32_t given; /* the set of `enum attribute` that count; the others stay as they are */
    uint32_t mode;  /* within FILE_MODE_MASK */
    uint32_t uid;
    uint32_t gid;
    struct timespec atime;
    struct timespec mtime;
};

/* As of chattr(1). */
enum file_flag {
    FILE_IMMUTABLE = 1 << 0,   /* nothing changes but its flags and rights; it keeps its names */
    FILE_APPEND_ONLY = 1 << 1, /* likewise, but it takes more bytes, records or entries */
    FILE_NO_DUMP = 1 << 2,     /* only kept, for archivers */
};

#define FILE_FLAGS_ALL ((uint32_t)(FILE_IMMUTABLE | FILE_APPEND_ONLY | FILE_NO_DUMP))

struct file_info {
    struct file_id id;
    enum file_type type;
    enum organization organization;
    struct file_attributes attributes;
    struct rights rights;
    bool has_grants; /* to single users */
    bool has_xattrs;
    uint32_t flags; /* a set of enum file_flag */
    struct timespec ctime;
    struct timespec btime;
    uint32_t links;     /* as POSIX counts them */
    uint64_t device;    /* of a character or block special file */
    uint64_t size;      /* bytes */
    uint64_t allocated; /* bytes in the physical records that it takes */
    uint64_t entries;   /* of a directory */
};

/* A range of bytes in a file. */
struct extent {
    uint64_t offset;
    uint64_t size;
};

/* The unit in which data is lost: a physical record, a hole, or all beneath a damaged section. */
struct file_piece {
    uint64_t end;
    bool is_hole;
};

#define FINGERPRINT_SIZE  96
#define FINGERPRINT_WHOLE UINT32_MAX /* a level above all others */

/*
 * The pointers to a part of a file: to one block at level 0, and to more at each level above. If
 * two files of one volume and one length have the same ones for a part, they have the same bytes.
 */
struct fingerprint {
    uint64_t end; /* of the part, perhaps past the file's */
    uint32_t level;
    uint16_t volume;
    bool is_hole;
    bool is_settled; /* else the part has changes that are not written out, and no pointers yet */
    uint8_t bytes[FINGERPRINT_SIZE];
};

/* The ways in which two files differ. */
enum difference {
    DIFFERS_IN_CONTENTS = 1 << 0, /* or in type */
    DIFFERS_IN_MODE = 1 << 1,
    DIFFERS_IN_OWNER = 1 << 2, /* the uid or the gid */
    DIFFERS_IN_MTIME = 1 << 3,
    DIFFERS_IN_XATTRS = 1 << 4,
    DIFFERS_IN_FLAGS = 1 << 5,
    DIFFERS_IN_LINKS = 1 << 6, /* the number of names of what is not a directory */
};

#endif
