/* Set-id bits and file capabilities, when somebody other than the owner changes the file. */
#include "system/support/mounted.h"

#include <sys/xattr.h>

#define CAPABILITY "security.capability"

/* Revision 2, with CAP_NET_RAW permitted. */
static const uint8_t capability[20] = {0, 0, 0, 2, 0, 0x20};

LONG_TEST(mounted_privileges_go_with_a_grantees_change)
{
    static const char *const changes[] = {
        "echo theirs | ./bob put - /f", "./bob truncate /f 2",
        "echo theirs >> b/f",           "truncate -s 1 b/f",
        "fallocate -l 9999 b/f",        "fallocate -n -l 1 b/f",
    };

    require_root();
    start_mounted(rig, "");
    rig_add_users(rig, "bob");
    RUN("echo mine > m/f; penta grant /f bob rw; ./bob link '%s:/f' /f; mkdir b; ./bob mount b",
        penta_user(rig_session(rig)));
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        DOES(chmod("m/f", 06745));
        DOES(setxattr("m/f", CAPABILITY, capability, sizeof capability, 0));
        PRINTS("6745\n", "penta get /f copy; stat -c %%a copy");
        PRINTS("745\n745\n", "%s; penta get /f copy; cat m/f > /dev/null; stat -c %%a copy m/f",
               changes[i]);
        REFUSES(ENODATA, getxattr("m/f", CAPABILITY, NULL, 0));
    }
    RUN("fusermount3 -u b");
}

SYSTEM_TEST(mounted_set_gid_goes_with_a_change_from_outside_the_group)
{
    static const char *const changes[] = {"sh -c 'echo more >> m/f'", "truncate -s 1 m/f",
                                          "fallocate -l 9999 m/f", "chown : m/f"};

    require_root();
    start_mounted(rig, "-o allow_other");
    RUN("chmod 755 .; echo > m/f; chown 61001:61002 m/f");
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        PRINTS("2666\n2666\n2666\n666\n",
               "chmod 2666 m/f\n"
               "for ids in '0 --regid 0 --clear-groups' '61001 --regid 61002 --clear-groups' \\\n"
               "    '61001 --regid 61001 --groups 7,61002' '61001 --regid 61001 --groups 7'; do\n"
               "  setpriv --reuid $ids %s; stat -c %%a m/f\n"
               "done",
               changes[i]);
    }
}
