/* The ways to mount: in one command, through mount(8), and only a part of a tree. */
#include "system/support/real_users.h"

#include <stdlib.h>

/* Sockets go where a login's do, and no daemon is named. */
#define ALONE "unset PENTA_SOCKET; export XDG_RUNTIME_DIR=$PWD; "

static void format_for_mounting(struct rig *rig)
{
    require_fuse();
    RUN("pentad format " RIG_VOLUME " --size 64M; mkdir m n");
}

SYSTEM_TEST(one_command_serves_and_mounts_until_the_unmount)
{
    format_for_mounting(rig);
    PRINTS("", ALONE "pentad mount " RIG_VOLUME " m; mkdir m/d; echo text > m/d/f");
    FAILS(1, "/m\n", ALONE "pentad mount ./" RIG_VOLUME " n");
    assert_contains(rig->errors, "already mounted at");
    FAILS(1, "already mounted at", "pentad mount " RIG_VOLUME " n --socket elsewhere");
    PRINTS("text\nf\ntext\n", ALONE "penta --socket m cat d/f; PENTA_SOCKET=m/d penta ls\n"
                                    "cd m/d; exec 3>> f; penta cat f; penta snapshot create s");
    FAILS(1, "not in your own tree", ALONE "cd m/.penta-snapshots/s; penta rm -r d");
    FAILS(1, "busy", ALONE "exec 3< m/d/f; penta umount m");
    FAILS(1, "no mount of Pentad's is there", "penta umount m/d");
    for (int i = 0; i < 3; i++)
        RUN(ALONE "echo %d > m/last; penta umount m; pentad check " RIG_VOLUME "\n"
                  "pentad mount " RIG_VOLUME " m; fusermount3 -u m; pentad mount " RIG_VOLUME " m",
            i);
    PRINTS("2\n", ALONE "cat m/last; penta umount m; ls m");
}

SYSTEM_TEST(one_command_leaves_no_daemon_when_it_cannot_mount)
{
    format_for_mounting(rig);
    FAILS(1, "none.img", ALONE "pentad mount none.img m");
    FAILS(1, "nowhere: cannot mount there", ALONE "pentad mount " RIG_VOLUME " nowhere");
    FAILS(1, "would hide its own volume", ALONE "pentad mount " RIG_VOLUME " .");
    FAILS(1, "subdir /d: no such file", ALONE "pentad mount " RIG_VOLUME " m -o subdir=/d");
    FAILS(2, "unknown mount option", ALONE "pentad mount " RIG_VOLUME " m -o odd");
    RUN("pentad check " RIG_VOLUME "; ! grep \" $PWD/m \" /proc/mounts");
}

SYSTEM_TEST(one_command_needs_no_root_and_takes_awkward_names)
{
    require_fuse();
    start_for_real_users(rig, "8M");
    make_desktop(rig);
    PRINTS(
        "text\n",
        "./desktop setpriv --reuid %d --regid %d --clear-groups bash -ec '" ALONE
        "PATH=$PWD/bin:$PATH; mkdir -m 700 own; cd own; XDG_RUNTIME_DIR=$PWD\n"
        "mkdir \"m, n\"; pentad format \"a b,c.img\" --size 8M > /dev/null 2>&1\n"
        "pentad mount a*.img m*; echo text > \"m, n/f\"; (cd m*; penta cat f)\n"
        "pentad mount a*.img . 2> /dev/null && exit 1; penta umount m*; pentad check a*.img >&2'",
        NOBODY, NOBODY);
}

/* Runs a script where the helpers are installed and "fstab" is /etc/fstab. */
static void with_helpers(struct rig *rig, const char *script, const char *output)
{
    write_text("script", O_TRUNC, script);
    PRINTS(output,
           "mkdir sbin upper work; ln -sf '%s/asan/bin/pentad' sbin/mount.pentad\n"
           "ln -sf mount.pentad sbin/mount.fuse.pentad\n"
           "unshare --mount bash -ec 'trap \"umount -ql m n || :\" EXIT; mount -t tmpfs none /run\n"
           "mount -t overlay none /sbin/ -o lowerdir=sbin:/sbin/,upperdir=upper,workdir=work; "
           "mount --bind fstab /etc/fstab\n"
           ". ./script'",
           rig->build);
}

SYSTEM_TEST(fstab_mounts_once_and_remounts)
{
    require_root();
    require_fuse();
    start_for_real_users(rig, "64M");
    RUN("mkdir m n; pentad format own.img --size 8M; touch /etc/fstab\n"
        "echo \"$PWD/socket $PWD/m pentad "
        "as=alice,allow_other,relatime,nofail,_netdev,x-systemd.after=a.b\n"
        "$PWD/own.img $PWD/n fuse.pentad defaults,user\" > fstab");
    with_helpers(
        rig,
        "export XDG_RUNTIME_DIR=$PWD; mount -a; mount -a; grep -c \" $PWD/[mn] \" /proc/mounts\n"
        "findmnt -no SOURCE m | grep -c '/socket$'; stat -c %u m; echo text > m/f\n"
        "exec 3>> m/f; ./alice cat f --wait 0; mount -o remount,ro m 2>&1 | grep -c writing || :\n"
        "exec 3>&-; mount -o remount,ro m; touch m/g 2>&1 | grep -c Read-only || :\n"
        "mount -o remount,rw,noexec m; touch m/g; findmnt -no VFS-OPTIONS m\n"
        "umount m; penta umount n; mount -t pentad none m 2> /dev/null || echo $?\n"
        "mount -t pentad socket m -o odd 2> /dev/null || echo $?; mount -s -t pentad socket m -o "
        "odd\n"
        "umount m; mv /sbin/mount.pentad /sbin/pentad; rm /sbin/mount.fuse.pentad; mount -t "
        "fuse.pentad $PWD/socket m -o as=bob; ls m\n",
        "2\n1\n61001\ntext\n1\n1\nrw,nosuid,nodev,noexec,noatime\n32\n1\n");
}

static void assert_handle_opens(const char *top, const char *path, const char *within,
                                const char *text)
{
    struct file_handle *handle = calloc(1, sizeof *handle + MAX_HANDLE_SZ);
    const int root = DOES(open(within, O_RDONLY | O_CLOEXEC));
    char full[PATH_MAX];
    int mount_id;

    snprintf(full, sizeof full, "%s/%s", top, path);
    handle->handle_bytes = MAX_HANDLE_SZ;
    DOES(name_to_handle_at(AT_FDCWD, full, handle, &mount_id, 0));

    const int file = open_by_handle_at(root, handle, O_RDONLY | O_CLOEXEC);

    assert_string_equal(file < 0 ? strerrorname_np(errno) : text_of_open(file), text);
    close(file);
    close(root);
    free(handle);
}

SYSTEM_TEST(a_subdir_reaches_nothing_above_it)
{
    start_mounted(rig, "");
    RUN("mkdir -p m/a/b/c n fresh; echo secret > m/secret; echo text > m/a/b/c/f; penta snapshot "
        "create s\n"
        "penta mount n -o subdir=a/b; penta mount fresh; ln -s /secret n/l; mv m/a m/z");
    PRINTS("c\nl\ntext\ntext\n",
           "ls n; cat n/c/f n/.penta-snapshots/s/c/f; test ! -e n/l\n"
           "(($(ls -ai n | awk '$2 == \"..\" { print $1 }') != $(stat -c %%i m/z)))");
    PRINTS("new\n", "test ! -e n/g; echo new | penta put - /z/b/g; cat n/g");
    if (geteuid() == 0) {
        /* The second mount has never looked these up, as if its cache had been dropped. */
        assert_handle_opens("m", "z/b/c/f", "fresh", "text\n");
        assert_handle_opens("m", "z/b/c", "fresh", "EISDIR");
        assert_handle_opens("m", "secret", "n", "ESTALE");
    }
    FAILS(2, "Stale file handle", "rm -r m/z; ls n");
}

SYSTEM_TEST(a_subdir_may_be_another_users_shared_directory)
{
    require_fuse();
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    PRINTS("text\n", "./alice mkdir -p p/q; ./alice grant p bob rw; ./bob link alice:p l; mkdir m\n"
                     "./bob mount m -o subdir=l; echo text > m/q/f; ./alice cat p/q/f");
    FAILS(1, "Permission denied", "./alice revoke p bob; cat m/q/f");
}
