/* The command lines of both programs, and penta's commands on single files. */
#include "system/support/rig.h"

#include <signal.h>

LONG_TEST(every_command_has_help_with_an_example)
{
    /* A command's name is the lower-case words that start its row. Each row must pass. */
    RUN("for program in penta pentad; do\n"
        "  $program --version | grep -q \"^$program [0-9]\"\n"
        "  $program --help | sed -nE '/^Commands:/,/^$/{/^  [^ ]/p}' > rows\n"
        "  sed -E 's/^  ([a-z]+( [a-z]+)?).*/\\1/' rows | while read -r command; do\n"
        "    $program $command --help | grep -A1 ^Example: | grep \"$program $command\"\n"
        "  done > examples\n"
        "  test -s rows; test $(wc -l < examples) = $(wc -l < rows)\n"
        "done");
}

SYSTEM_TEST(help_lists_commands_by_subject_with_files_first)
{
    PRINTS("Commands:\n Files:\n  put\n",
           "penta --help | grep -A2 ^Commands: | sed 's/ LOCAL.*//'");
    PRINTS("Sharing:\n",
           "penta --help | awk '/^ [A-Z]/ { subject = $1 } $1 == \"link\" { print subject }'");
    PRINTS("0\n", "penta snapshot --help | grep -c '^ [A-Z]' || :");
}

SYSTEM_TEST(a_groups_help_lists_that_group_alone)
{
    PRINTS("create\ndelete\nlist\n", "penta snapshot --help | awk '/^  [a-z]/ { print $2 }'");
}

LONG_TEST(every_example_in_pentas_help_is_right_usage)
{
    RUN("penta --help | sed -En '/^Commands:$/,/^$/s/^  ([a-z]+( [a-z]+)?)( .*)?$/\\1/p' > names\n"
        "test -s names; while read -r command; do\n"
        "  example=$(penta $command --help | sed -n '/^Example:/{n;p}')\n"
        "  (eval \"$example\") < /dev/null 2> errors && exit 1\n"
        "  grep 'no daemon is listening\\|cannot unmount' errors || { cat errors >&2; exit 1; }\n"
        "done < names");
}

SYSTEM_TEST(a_path_of_the_wrong_kind_is_pointed_out)
{
    daemon_start(rig, "");
    RUN("echo hello > local; penta put local /stored");
    FAILS(1, "/local: no such file; there is a local file of that name", "penta get local /stored");
    FAILS(1, "this is a path in the store", "penta ls $PWD/local");
    FAILS(1, "the store has a file of that name", "penta put /stored local");
    FAILS(1, "wildcards are not expanded", "penta rm '/s*'");
    FAILS(1, "through 'penta link", "penta cat alice:/plan");
    FAILS(1, "the first operand is OWNER:PATH", "penta link /plan alice:/plan");
    FAILS(1, "/nowhere: no such file\n", "penta get /nowhere local");
    FAILS(1, "no such directory: nowhere\n", "penta put local /nowhere/local");
    FAILS(1, "No such file or directory\n", "penta put nowhere /stored");
    FAILS(1, "'penta scrub'", "pentad check " RIG_VOLUME);
}

LONG_TEST(wrong_usage_exits_2_before_anything_is_done)
{
    static const char *const cases[][2] = {
        {"penta", "Usage:"},
        {"penta mkdri /a", "did you mean 'mkdir'?"},
        {"penta frobnicate", "unknown command 'frobnicate'\n"},
        {"penta put file", "put needs LOCAL|- PATH"},
        {"penta put - /dir/", "standard input has no name"},
        {"penta df now", "unexpected operand 'now'"},
        {"penta ls -z", "unknown option '-z'"},
        {"penta ls --long=yes", "takes no value"},
        {"penta ls --socket", "needs a PATH"},
        {"penta rm -r ''", "an operand is empty"},
        {"penta truncate /f 12X", "is not a size"},
        {"penta truncate /f 8388608T", "is not a size"},
        {"penta ls --wait soon", "not a number of seconds"},
        {"penta ls --wait nan", "not a number of seconds"},
        {"penta ls --wait 3601", "not a number of seconds"},
        {"penta user", "needs a subcommand: add, list, set, remove"},
        {"penta user set bob", "needs --uid"},
        {"penta user add bob --uid 1 --gid 1", "only one"},
        {"penta user add bob --uid 4294967296", "neither a number"},
        {"penta user add bob --gid no-such-group", "nor a host group"},
        {"penta user add bob --quota lots", "is not a size"},
        {"penta grant /f bob", "grant needs"},
        {"penta grant /f bob x", "not one of r, w and rw"},
        {"penta grant /f bob r --all", "not both"},
        {"penta revoke /f", "revoke needs"},
        {"penta rights /f --links maybe", "neither yes nor no"},
        {"penta link :/f /l", "not OWNER:PATH"},
        {"penta open /f", "a command of 'penta shell'"},
        {"penta serve", "a command of pentad"},
        {"pentad ls", "a command of penta\n"},
        {"penta unmount here", "did you mean 'umount'?"},
        {"penta user delete bob", "'user' has add, list, set, remove"},
        {"penta put --recursiv a b", "did you mean '--recursive'?"},
        {"penta rm -R /a", "did you mean '--recursive'?"},
        {"penta -r rm /a", "go after its name"},
        {"penta trace ls -l", "write -- before"},
        {"penta ls -lh", "-h only asks for help"},
        {"penta grant bob /f r", "the PATH comes first"},
        {"penta revoke bob /f", "the PATH comes first"},
        {"pentad format v 10G", "Example: pentad format store.img --size 10G\n"},
        {"pentad format v --size 99999999999999999999", "is not a size"},
        {"penta volume", "needs a subcommand: list, attach, detach, grow"},
        {"penta volume grow b 0", "not a size for a volume"},
        {"penta trace", "trace needs -- COMMAND..."},
        {"penta trace --span 5 -- ls", "--span needs --svg"},
        {"penta trace --svg f --span soon -- ls", "not a whole number of seconds"},
        {"pentad format v --device tape", "neither file nor ibm1130"},
        {"pentad format v --device nbd", "known by its URI"},
        {"pentad serve --schedule random", "neither elevator nor fifo"},
        {"pentad format v --size 1", "must be from"},
        {"pentad serve --core 4K", "must be from"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        EXPECT(2, "", cases[i][1], "%s", cases[i][0]);
    PRINTS("", "ls");
}

LONG_TEST(files_of_every_awkward_size_come_back)
{
    static const uint64_t sizes[] = {0, 1, 4097, 64 * KIB + 1, 256 * KIB - 1, 256 * KIB, MIB + 1};

    daemon_start(rig, "");
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        seeded_file("in", sizes[i], i);
        RUN("penta put in /f; penta get /f out; cmp in out");
        RUN("cat in | penta put - /piped; penta get /piped - | cmp - in");
    }
    RUN("penta put /proc/version /v; penta cat /v | cmp - /proc/version");
}

SYSTEM_TEST(names_are_made_moved_and_removed)
{
    daemon_start(rig, "");
    FAILS(1, "add -p", "penta mkdir /a/b");
    RUN("penta mkdir /a/b/c -p; penta mkdir -p a/b; echo hello | penta put -- - -f");
    FAILS(1, "/a: already exists", "penta mkdir /a");
    FAILS(1, "/-f", "penta mkdir -p /-f/x");
    FAILS(1, "write /a/", "penta mv /-f /a");
    PRINTS("/a\n/a/-f\n/a/b\n/a/b/c\n", "penta mv /-f /a/; penta ls -R");
    PRINTS("he", "penta truncate /a/-f 2; penta cat /a/-f");
    RUN("penta truncate /a/-f 1.5k; penta stat /a/-f | grep 'size: 1536 (1.5 KiB)'");
    FAILS(1, "add -r", "penta rm /a");
    FAILS(1, "refusing", "penta rm -r /");
    FAILS(1, "refusing", "penta rm -r /a/..");
    FAILS(1, "/nope: no such file", "penta rm /nope /a/b/c");
    PRINTS("/a\n/a/-f\n/a/b\n", "penta ls -R");
    PRINTS("{\"files\":1,\"directories\":2,\"bytes\":0,\"failures\":0}\n", "penta rm -r a --json");
    daemon_crash_and_restart(rig);
    PRINTS("", "penta ls");
}

SYSTEM_TEST(a_file_goes_into_a_directory_only_when_a_slash_says_so)
{
    daemon_start(rig, "");
    RUN("mkdir here there; echo hello > here/f; penta mkdir /d");
    FAILS(1, "write /d/", "penta put here/f /d");
    FAILS(1, "add -r", "penta put here /d");
    PRINTS("f\n", "penta put here/f /d/; penta ls /d");
    FAILS(1, "write there/", "penta get /d/f there");
    FAILS(1, "add -r", "penta get /d there");
    PRINTS("hello\nhello\n", "penta get /d/f there/; penta get /d/f .; cat there/f f");
}

SYSTEM_TEST(put_keeps_the_identity_of_the_file_that_it_replaces)
{
    daemon_start(rig, "");
    seeded_file("large", MIB, 1);
    RUN("echo small | penta put - /f; penta stat /f | grep identity > before");
    RUN("penta put large /f; penta stat /f | grep identity | cmp - before");
    RUN("echo again | penta put - /f; penta stat /f | grep identity | cmp - before");
    FAILS(1, "cannot read", "penta put - /f < .");
    PRINTS("again\n", "penta cat /f");
}

SYSTEM_TEST(get_writes_through_what_is_no_regular_file)
{
    daemon_start(rig, "");
    RUN("echo hello | penta put - /f; mkfifo pipe; echo old > real; ln -s real link");
    PRINTS("hello\n", "cat pipe & penta get /f pipe; wait $!; test -p pipe");
    PRINTS("hello\n", "penta get /f link; test -L link; cat real");
    PRINTS("first\nhello\n", "{ echo first; penta get /f /dev/stdout; } > log; cat log");
    FAILS(1, "standard output", "penta cat /f > /dev/full");
    FAILS(1, "standard output", "penta ls >&-");
}

SYSTEM_TEST(listings_and_reports_suit_people_and_programs)
{
    daemon_start(rig, "");
    RUN("mkdir t; printf abc > t/f; chmod 4751 t/f; ln -s f t/$'\\xe9'\n"
        "touch -h -d '2001-02-03 04:05:06.7' t/*; penta put -r t /t");
    PRINTS("-rwsr-x--x   1            3 2001-02-03 04:05 f\n"
           "lrwxrwxrwx   1            1 2001-02-03 04:05 \xe9 -> f\n",
           "penta ls -l /t");
    RUN("penta --json ls /t");
    assert_contains(rig->output, "{\"path\":\"/t/f\",\"name\":\"f\",\"type\":\"file\",");
    assert_contains(rig->output, "}\n{\"path\":{\"hex\":\"2f742fe9\"},\"name\":{\"hex\":\"e9\"},");
    RUN("penta stat /t/f --json | grep -F '\"mtime\":[981173106,700000000]'");
    RUN("penta stat /t/f | grep -F 'modified: 2001-02-03 04:05:06.700000000 +0000'");
    RUN("penta df | grep '^system .* 1.0 GiB'; penta df --json | grep '\"total\":1073741824'");
    PRINTS("6\n", "penta stats | grep -cE ' (AFD|AVDF|AFIT|BCT|AABM) |^system '");
}

SYSTEM_TEST(control_characters_never_reach_a_terminal)
{
    daemon_start(rig, "");
    RUN("penta mkdir $'/a\\e[2J\\xc2\\x9b\\xff\\xc3\\xa9'");
    PRINTS("a\\x1b[2J\\xc2\\x9b\\xff\xc3\xa9\r\n", "script -qec 'penta ls' /dev/null");
    FAILS(1, "/b\\x1b\\x0a: no such file\n", "penta cat $'/b\\e\\n'");
}

SYSTEM_TEST(a_name_cannot_forge_a_line_in_a_pipe)
{
    static const char name[] = "/a\nb\033\xc2\x9b\t\xe9";
    uint32_t file;

    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    RUN("echo | ./alice put - '%s'; ./alice grant '%s' bob r", name, name);
    PRINTS("alice:/a\\x0ab\\x1b\\xc2\\x9b\\x09\\xe9\n", "./bob shared | sed '1d; s/.* //'");

    struct penta *alice = rig_session_as(rig, "alice");

    assert_done(alice, penta_open(alice, name, PENTA_READ, 0, &file));
    RUN("penta who");
    assert_contains(rig->output, "/a\\x0ab\\x1b\\xc2\\x9b\\x09\\xe9\n");
    PRINTS("a\\x0ab\\x1b\\xc2\\x9b\t\xe9\n", "./alice ls");
    RUN("mkdir t; ln -s '%s' t/l; ./alice put -r t /t; ./alice records create /r --key $'k\\e'\n"
        "{ ./alice ls -lR; ./alice stat '%s'; ./alice records info /r; ./bob shared --json; } > "
        "all\n"
        "test $(grep -acE $'^b|\\e|\\xc2\\x9b' all) = 0",
        name, name);
}

SYSTEM_TEST(a_get_that_is_killed_leaves_no_part_of_a_new_file)
{
    daemon_start(rig, "");
    seeded_file("large", 4 * MIB, 1);
    RUN("penta put large /f; mkdir out");
    /* The host kills it with SIGXFSZ, halfway. */
    FAILS(128 + SIGXFSZ, NULL, "ulimit -c 0 -f 2048; penta get /f out/f");
    FAILS(128 + SIGXFSZ, NULL, "ulimit -c 0 -f 2048; penta get -r / out");
    RUN("test ! -e out/f");
}
