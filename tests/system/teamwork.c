/* Two colleagues with uids of their own work in a shared directory, each in a default mount. */
#include "system/support/real_users.h"

/*
 * Runs a script in which `alice` and `bob` each run a line of sh. Alice has the directory as a/p,
 * and bob as b/p.
 */
static void work_together(struct rig *rig, const char *script, const char *output)
{
    require_fuse();
    start_for_real_users(rig, "64M");
    make_desktop(rig);
    RUN("./operator user set alice --uid %d; ./operator user set bob --uid %d", NOBODY, NAMED);
    RUN("cat > both <<'END'\n"
        "alice() { setpriv --reuid %d --regid %d --clear-groups sh -ec \"$1\"; }\n"
        "bob() { setpriv --reuid %d --regid %d --clear-groups sh -ec \"$1\"; }\n"
        "PATH=$PWD/bin:$PATH; trap 'umount -l a b' EXIT\n"
        "alice 'mkdir a; penta mount a; mkdir a/p; penta grant /p bob rw'\n"
        "bob 'mkdir b; penta mount b; penta link alice:/p /p'\n"
        "%s\n"
        "END",
        NOBODY, NOBODY, NAMED, NAMED, script);
    PRINTS(output, "./desktop bash -e -o pipefail both");
}

SYSTEM_TEST(teamwork_counts_to_200_under_flock)
{
    work_together(rig,
                  "echo 'n=$(cat $1); echo $((n + 1)) > $1' > add; alice 'echo 0 > a/p/n'\n"
                  "alice 'for i in $(seq 100); do flock a/p/n sh -e add a/p/n; done' &\n"
                  "bob 'for i in $(seq 100); do flock b/p/n sh -e add b/p/n; done'\n"
                  "wait $!; bob 'cat b/p/n'",
                  "200\n");
}

SYSTEM_TEST(teamwork_of_concurrent_loggers_and_a_tail_loses_no_line)
{
    work_together(
        rig,
        "alice 'echo start > a/p/log'; : > followed\n"
        "bob 'exec timeout 60 tail -s 0.01 -f b/p/log' | sed -u /end/q >> followed & tail=$!\n"
        "until grep -q start followed; do sleep 0.01; done; bob 'penta who' | grep -o '/p/log$'\n"
        "alice 'for i in $(seq 300); do echo alice $i; done >> a/p/log' & one=$!\n"
        "bob 'for i in $(seq 300); do echo bob $i >> b/p/log; done'; wait $one\n"
        "alice 'echo end >> a/p/log'; wait $tail || :\n"
        "alice 'penta cat /p/log --wait 0' | cmp - followed\n"
        "for name in alice bob; do sed -n \"s/^$name //p\" followed | cmp - <(seq 300); done\n"
        "wc -l < followed",
        "/p/log\n602\n");
}

SYSTEM_TEST(teamwork_saves_by_rename_from_both_sides)
{
    work_together(
        rig,
        "vim='vim.tiny -es -u NONE -i NONE -c \"set writebackup backupcopy=no\"'\n"
        "alice 'echo 1 > a/p/f'; bob 'sed -i s/1/12/ b/p/f'; alice 'sed -i s/2/23/ a/p/f'\n"
        "bob \"$vim -c s/3/34/ -c wq b/p/f\"; alice \"$vim -c s/4/45/ -c wq a/p/f\"\n"
        "bob 'mkdir -m 700 b/p/d; cp -a b/p/f b/p/d; cat b/p/f; ls -A b/p'\n"
        "alice 'cat a/p/d/f; stat -c %u a/p/d/f'; bob 'stat -c %u b/p/f'",
        "12345\nd\nf\n12345\n65534\n1\n");
}

#define ADD_ROWS                                                                                   \
    "cat > add <<'ROWS'\n"                                                                         \
    "for i in $(seq 50); do\n"                                                                     \
    "  echo 'BEGIN IMMEDIATE; INSERT INTO t SELECT count(*), randomblob(3000) FROM t; END;'\n"     \
    "done | sqlite3 -bail -cmd '.timeout 100000' $1/p/db\n"                                        \
    "ROWS\n"                                                                                       \
    "alice 'sqlite3 a/p/db \"CREATE TABLE t(n INTEGER UNIQUE, b)\"'\n"
#define CHECK_ROWS                                                                                 \
    "bob 'sqlite3 b/p/db \"PRAGMA integrity_check\" \"SELECT count(*), max(n) FROM t\"'"

SYSTEM_TEST(teamwork_in_sqlite_takes_writers_from_both)
{
    work_together(rig, ADD_ROWS "alice 'sh -e add a' & bob 'sh -e add b'; wait $!\n" CHECK_ROWS,
                  "ok\n100|99\n");
}

/* The log's index is a shared mapping, which only one mount at a time can have. */
SYSTEM_TEST(teamwork_in_sqlite_with_a_write_ahead_log_takes_turns)
{
    work_together(rig,
                  ADD_ROWS
                  "mkfifo -m 666 held done\n"
                  "alice 'sqlite3 a/p/db \"PRAGMA journal_mode = wal\" \"SELECT * FROM t\" "
                  "\".system echo > held; cat done; sh -e add a\"' &\n"
                  "read < held; bob 'sh -e add b 2>&1 || :' | grep -o 'disk I/O error'\n"
                  ": > done; wait $!; bob 'sh -e add b'\n" CHECK_ROWS,
                  "disk I/O error\nwal\nok\n100|99\n");
}

SYSTEM_TEST(teamwork_ends_with_a_revocation_for_open_files_and_current_directories)
{
    work_together(
        rig,
        "alice 'mkdir a/p/d; echo text > a/p/d/f'; mkfifo -m 666 held done\n"
        "bob 'cd b/p/d; exec 3< f 4< f 5>> f; cat <&3; echo > ~/held; cat ~/done\n"
        "  for try in \"cat <&4\" \"echo x | cat >&5\" \"cat f\" ls \"touch g\"; do\n"
        "    sh -c \"$try\" 2>&1 | grep -c denied\n"
        "  done' &\n"
        "read < held; alice 'penta revoke /p bob'; : > done; wait $!\n"
        "alice 'penta grant /p bob r'\n"
        "bob 'cat b/p/d/f; stat -c %a b/p/d/f; chmod 666 b/p/d/f 2>&1 || rmdir b/p; ls b' |\n"
        "  sed 's/.*: //'; alice 'ls a/p'",
        "text\n1\n1\n1\n1\n1\ntext\n444\nPermission denied\nd\n");
}
