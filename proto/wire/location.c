/* Checks and resolves locations. It looks into a URI only as far as it must: libnbd parses it. */
#include "wire/location.h"

#include <limits.h>
#include <unistd.h>

#define LETTERS    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS     "0123456789"
#define UNRESERVED LETTERS DIGITS "-._~/"

/* What follows "scheme://"; NULL if the location is no URI. */
static const char *after_scheme(const char *location)
{
    const size_t length = strspn(location, LETTERS "+");

    return length > 0 && strncmp(location + length, "://", 3) == 0 ? location + length + 3 : NULL;
}

/* The value of a query's parameter, whose `key` ends with "=". NULL if there is none. */
static const char *find_parameter(const char *uri, const char *key)
{
    for (const char *at = strchr(uri, '?'); at; at = strpbrk(at + 1, "&;")) {
        if (strncmp(at + 1, key, strlen(key)) == 0)
            return at + 1 + strlen(key);
    }
    return NULL;
}

/* A password may have unescaped slashes, so only a port number after the colon rules one out. */
static bool holds_password(const char *rest)
{
    const char *colon = rest + strcspn(rest, ":/?@[");

    if (*colon == ':' && strchr(colon, '@') && !strchr("/?", colon[1 + strspn(colon + 1, DIGITS)]))
        return true;
    return find_parameter(rest, "password=") != NULL;
}

enum status wire_location_check(struct task *task, const char *location)
{
    const char *rest = after_scheme(location);

    if (!rest || !holds_password(rest))
        return STATUS_OK;
    return TASK_FAIL(task, STATUS_BAD_REQUEST,
                     "%.*s...: the URI holds a password, and NBD takes none; leave it out, and use "
                     "nbds:// with ?tls-psk-file=FILE",
                     (int)(rest - location), location);
}

/* Where the relative path within a location starts; NULL if it has none. */
static const char *find_relative_part(const char *location)
{
    const char *path = after_scheme(location) ? find_parameter(location, "socket=") : location;

    if (!path || path[0] == '/' || (path != location && strncasecmp(path, "%2f", 3) == 0))
        return NULL;
    return path;
}

bool wire_location_is_relative(const char *location)
{
    return find_relative_part(location) != NULL;
}

/* The working directory, with a slash at its end. */
static enum status spell_directory(struct task *task, bool for_uri, char spelled[3 * PATH_MAX])
{
    char directory[PATH_MAX];
    char *end = spelled;

    if (!getcwd(directory, sizeof directory))
        return task_fail_errno(task, errno, "the working directory", "cannot find");
    for (const char *at = directory; *at != '\0'; at++) {
        if (for_uri && !strchr(UNRESERVED, *at))
            end += snprintf(end, sizeof "%00", "%%%02X", (uint8_t)*at);
        else
            *end++ = *at;
    }
    snprintf(end, sizeof "/", "%s", strcmp(directory, "/") == 0 ? "" : "/");
    return STATUS_OK;
}

enum status wire_location_absolute(struct task *task, const char *location,
                                   char absolute[WIRE_LOCATION_MAX + 1])
{
    const char *relative = find_relative_part(location);
    const int head = relative ? (int)(relative - location) : 0;
    const char *tail = location + head;
    char directory[3 * PATH_MAX] = "";

    if (relative)
        TRY(spell_directory(task, head > 0, directory));
    if (strncmp(tail, "./", 2) == 0)
        tail += 2;
    if (snprintf(absolute, WIRE_LOCATION_MAX + 1, "%.*s%s%s", head, location, directory, tail) >
        WIRE_LOCATION_MAX)
        return TASK_FAIL(task, STATUS_NAME_TOO_LONG,
                         "%.100s: from the root, a volume's location may have %d bytes; reach it "
                         "by a symbolic link",
                         location, WIRE_LOCATION_MAX);
    return STATUS_OK;
}
