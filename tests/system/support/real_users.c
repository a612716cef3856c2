/* Callers with uids of their own. */
#include "system/support/real_users.h"

void make_caller(struct rig *rig, const char *name, int uid, int gid, int other_group)
{
    RUN("echo 'exec setpriv --reuid %d --regid %d --groups %d bin/penta \"$@\"' > %s; chmod +x %s",
        uid, gid, other_group, name, name);
}

/* The programs are copied, since the build directory may be closed to other users. */
void start_for_real_users(struct rig *rig, const char *size)
{
    char setup[KIB];

    require_root();
    RUN("chmod 1777 .; mkdir bin; cp '%s/asan/bin/penta' '%s/%s/bin/pentad' bin; chmod 755 bin/*\n"
        "pentad format " RIG_VOLUME " --size %s; chown %d " RIG_VOLUME,
        rig->build, rig->build, rig->flavour, size, DAEMON);
    snprintf(setup, sizeof setup,
             "exec setpriv --reuid %d --regid %d --clear-groups --pdeathsig KILL "
             "bin/pentad serve " RIG_VOLUME,
             DAEMON, DAEMON);
    daemon_start_with(rig, setup, "", RIG_SOCKET);
    make_caller(rig, "operator", DAEMON, DAEMON, DAEMON);
    make_caller(rig, "alice", ALICE, ALICE, ALICE);
    make_caller(rig, "bob", BOB, BOB, BOB);
    RUN("./operator user add alice --uid %d; ./operator user add bob --uid %d", ALICE, BOB);
}

void make_desktop(struct rig *rig)
{
    RUN("mkdir dev etc; cat > desktop <<'END'\n"
        "exec unshare --mount bash -ec 'mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229\n"
        "mount --bind dev/fuse /dev/fuse; mount -t fusectl none /sys/fs/fuse/connections || :\n"
        "if [ ! -e /etc/mtab ]; then mount -t tmpfs none etc; cp -a /etc/. etc\n"
        "  ln -sf /proc/self/mounts etc/mtab; mount --bind etc /etc; fi\n"
        "\"$@\"' desktop \"$@\"\n"
        "END\n"
        "chmod +x desktop");
}
