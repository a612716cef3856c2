/* The stored form of a descriptor. A free one is all zeros. */
#include "descriptor.h"

enum descriptor_offset {
    AT_KEY = 0,
    AT_TYPE = 8,
    AT_RIGHTS = 9,
    AT_MODE = 10,
    AT_LINKS = 12,
    AT_OWNER = 16,
    AT_UID = 20,
    AT_GID = 24,
    AT_AUXILIARIES = 28,
    AT_FLAGS = 36,
    AT_BASE_KEY = 38,
    AT_ATIME = 40,
    AT_MTIME = 52,
    AT_CTIME = 64,
    AT_BTIME = 76,
    AT_BY_TYPE = 88,
    AT_SHARE = 104,
};

enum rights_shift {
    SHIFT_OWNER = 0,
    SHIFT_ANYONE = 2,
    SHIFT_LINKS = 4,
};

static void put_time(uint8_t *at, struct timespec time)
{
    put_le64(at, (uint64_t)time.tv_sec);
    put_le32(at + 8, (uint32_t)time.tv_nsec);
}

static bool get_time(const uint8_t *at, struct timespec *time)
{
    *time = (struct timespec){(time_t)get_le64(at), (long)get_le32(at + 8)};
    return get_le32(at + 8) < 1000000000;
}

static void put_id(uint8_t *at, struct file_id id)
{
    put_le64(at, id.key);
    put_le32(at + 8, id.index);
    put_le16(at + 12, id.volume);
}

static struct file_id get_id(const uint8_t *at)
{
    return (struct file_id){get_le64(at), get_le32(at + 8), get_le16(at + 12)};
}

static bool may_have_base(enum file_type type)
{
    return type == FILE_REGULAR || type == FILE_BASE;
}

struct fosm_base descriptor_decode_base(const uint8_t *bytes)
{
    const uint8_t *at = bytes + AT_BY_TYPE;

    if (!may_have_base((enum file_type)bytes[AT_TYPE]) || get_le32(at + 8) == 0)
        return (struct fosm_base){0};
    return (struct fosm_base){get_le64(at), get_le32(at + 8), get_le16(bytes + AT_BASE_KEY),
                              get_le32(at + 12)};
}

static void encode_by_type(const struct descriptor *descriptor, struct fosm_base base, uint8_t *at)
{
    if (may_have_base(descriptor->type)) {
        put_le64(at, base.generation);
        put_le32(at + 8, base.index);
        put_le32(at + 12, base.records);
    } else if (descriptor->type == FILE_DIRECTORY) {
        put_id(at, descriptor->directory.parent);
        at[14] = descriptor->directory.flags;
        at[15] = descriptor->directory.mounts;
    } else if (descriptor->type == FILE_ACCOUNT) {
        put_le64(at, descriptor->balance.quota);
        put_le64(at + 8, descriptor->balance.used);
    } else {
        put_le64(at, descriptor->device);
    }
}

static void decode_by_type(const uint8_t *at, struct descriptor *descriptor)
{
    if (descriptor->type == FILE_DIRECTORY)
        descriptor->directory = (struct bfs_directory){get_id(at), at[14], at[15]};
    else if (descriptor->type == FILE_ACCOUNT)
        descriptor->balance = (struct bfs_balance){get_le64(at), get_le64(at + 8)};
    else if (!may_have_base(descriptor->type))
        descriptor->device = get_le64(at);
}

void descriptor_encode(const struct descriptor *descriptor, struct fosm_base base, uint8_t *bytes)
{
    const struct rights rights = descriptor->rights;

    memset(bytes, 0, DESCRIPTOR_STATE_AT);
    put_le64(bytes + AT_KEY, descriptor->key);
    bytes[AT_TYPE] = (uint8_t)descriptor->type;
    bytes[AT_RIGHTS] = (uint8_t)(rights.owner << SHIFT_OWNER | rights.anyone << SHIFT_ANYONE |
                                 (unsigned)rights.links << SHIFT_LINKS);
    put_le16(bytes + AT_MODE, (uint16_t)descriptor->attributes.mode);
    put_le32(bytes + AT_LINKS, descriptor->links);
    put_le32(bytes + AT_OWNER, descriptor->owner);
    put_le32(bytes + AT_UID,
             descriptor->type == FILE_BASE ? descriptor->users : descriptor->attributes.uid);
    put_le32(bytes + AT_GID, descriptor->attributes.gid);
    for (size_t i = 0; i < AUXILIARY_COUNT; i++)
        put_le32(bytes + AT_AUXILIARIES + 4 * i, descriptor->auxiliaries[i]);
    bytes[AT_FLAGS] = (uint8_t)descriptor->flags;
    put_le16(bytes + AT_BASE_KEY, base.key);
    put_time(bytes + AT_ATIME, descriptor->attributes.atime);
    put_time(bytes + AT_MTIME, descriptor->attributes.mtime);
    put_time(bytes + AT_CTIME, descriptor->ctime);
    put_time(bytes + AT_BTIME, descriptor->btime);
    encode_by_type(descriptor, base, bytes + AT_BY_TYPE);
    put_id(bytes + AT_SHARE, descriptor->share);
}

bool descriptor_decode(const uint8_t *bytes, struct descriptor *descriptor)
{
    const unsigned rights = bytes[AT_RIGHTS];

    *descriptor = (struct descriptor){
        .key = get_le64(bytes + AT_KEY),
        .type = (enum file_type)bytes[AT_TYPE],
        .rights.links = rights >> SHIFT_LINKS & 1,
        .rights.anyone = (enum access)(rights >> SHIFT_ANYONE & ACCESS_BOTH),
        .rights.owner = (enum access)(rights >> SHIFT_OWNER & ACCESS_BOTH),
        .flags = bytes[AT_FLAGS] & FILE_FLAGS_ALL,
        .links = get_le32(bytes + AT_LINKS),
        .owner = get_le32(bytes + AT_OWNER),
        .share = get_id(bytes + AT_SHARE),
        .attributes.mode = get_le16(bytes + AT_MODE),
        .attributes.uid = get_le32(bytes + AT_UID),
        .attributes.gid = get_le32(bytes + AT_GID),
    };
    if (descriptor->type == FILE_FREE)
        return bytes_are_zero(bytes, DESCRIPTOR_SIZE);
    for (size_t i = 0; i < AUXILIARY_COUNT; i++)
        descriptor->auxiliaries[i] = get_le32(bytes + AT_AUXILIARIES + 4 * i);
    decode_by_type(bytes + AT_BY_TYPE, descriptor);
    if (descriptor->type == FILE_BASE)
        descriptor->users = get_le32(bytes + AT_UID);
    return descriptor->type < FILE_TYPE_COUNT && descriptor->key != 0 &&
           descriptor->attributes.mode <= FILE_MODE_MASK &&
           get_time(bytes + AT_ATIME, &descriptor->attributes.atime) &&
           get_time(bytes + AT_MTIME, &descriptor->attributes.mtime) &&
           get_time(bytes + AT_CTIME, &descriptor->ctime) &&
           get_time(bytes + AT_BTIME, &descriptor->btime);
}

struct timespec descriptor_now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_REALTIME, &time);
    return time;
}

void attributes_apply(struct file_attributes *to, const struct file_attributes *from)
{
    if (from->given & ATTRIBUTE_MODE)
        to->mode = from->mode & FILE_MODE_MASK;
    if (from->given & ATTRIBUTE_UID)
        to->uid = from->uid;
    if (from->given & ATTRIBUTE_GID)
        to->gid = from->gid;
    if (from->given & ATTRIBUTE_ATIME)
        to->atime = from->atime;
    if (from->given & ATTRIBUTE_MTIME)
        to->mtime = from->mtime;
}
