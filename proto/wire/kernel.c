/* What differs between kernel versions, and is not negotiated by FUSE_INIT. */
#include "wire/kernel.h"

#include "base/bytes.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/utsname.h>

#define RELEASE(major, minor, patch) ((major)*1000000UL + (minor)*1000UL + (patch))

/* uname(2) is the second choice, because a process's personality can make it lie. */
static unsigned long running_release(void)
{
    FILE *file = fopen("/proc/sys/kernel/osrelease", "re");
    struct utsname names = {0};
    unsigned long parts[3] = {0};
    char *rest = names.release;

    if (!file || !fgets(names.release, sizeof names.release, file))
        uname(&names);
    if (file)
        fclose(file);
    for (size_t i = 0; i < COUNT_OF(parts) && (i == 0 || *rest++ == '.'); i++)
        parts[i] = strtoul(rest, &rest, 10);
    return RELEASE(parts[0], parts[1], MIN_OF(parts[2], 999));
}

struct kernel kernel_describe(void)
{
    const unsigned long release = running_release();

    return (struct kernel){
        /*
         * Linux 6.19 changed fuse_reverse_inval_entry(), and 7.2 changed it back. In between it
         * keeps an entry for a name that was missing, and does not wait for a lookup in progress.
         */
        .drops_names = release < RELEASE(6, 19, 0) || release >= RELEASE(7, 2, 0),
        /* Earlier, a page that was read during such a write could keep its old contents. */
        .writes_past_cache = release >= RELEASE(6, 18, 3),
        .resends = release >= RELEASE(6, 9, 0),
    };
}
