/* penta records and penta chain, and record files among the other commands and in a mount. */
#include "system/support/mounted.h"

/* Customers in /d/c, their orders in /d/e/o, and the group "placed". */
static void make_shop(struct rig *rig, const char *penta)
{
    RUN("p='%s'; $p mkdir -p /d/e; $p records create /d/e/o\n"
        "printf 'id\\n1\\n2\\n' | $p records import /d/c - --key id:int\n"
        "$p chain define placed /d/c /d/e/o\n"
        "$p chain insert placed /d/e/o '{\"o\":\"a\"}' --mother 1",
        penta);
}

SYSTEM_TEST(keyed_records_are_changed_found_and_scanned)
{
    daemon_start(rig, "");
    RUN("penta records create /k --key town,x:real:desc --fill 70\n"
        "for r in '\"b\",\"x\":1' '\"a,z\",\"x\":-2' '\"b\",\"x\":2.5' '\"c\",\"x\":0'; do\n"
        "  penta records insert /k \"{\\\"town\\\":$r}\"\n"
        "done");
    FAILS(1, "/k: ", "penta records create /k");
    FAILS(1, "/k: a record has the key \"b\",1 already",
          "penta records insert /k '{\"town\":\"b\",\"x\":1.0}'");
    FAILS(1, "has no member 'x'", "penta records insert /k '{\"town\":\"b\"}'");
    PRINTS("{\"town\":\"b\",\"x\":2.5}\n{\"town\":\"b\",\"x\":1}\n", "penta records get /k b");
    PRINTS("{\"town\":\"c\",\"x\":0}\n{\"town\":\"a,z\",\"x\":-2}\n",
           "penta records get /k -- c 0 a,z -2");
    FAILS(1, "/k: no record has the key \"b\",2", "penta records get /k b 2");
    FAILS(1, "the key 'two' is not a number", "penta records get /k b two");
    PRINTS("{\"town\":\"b\",\"x\":2.5}\n{\"town\":\"a,z\",\"x\":-2}\n",
           "penta records scan /k --from 'a\\,z' --to b,2 --reverse");

    RUN("penta records update /k '{\"town\":\"b\",\"x\":1,\"new\":true}'\n"
        "penta records delete /k b 2.5; penta records reorganize /k");
    FAILS(1, "no record has", "penta records delete /k b 2.5");
    FAILS(1, "has 2 fields", "penta records delete /k b");
    FAILS(2, "either a KEY or --number", "penta records delete /k");
    FAILS(1, "/k: no record has the key \"d\",0", "penta records delete /k b 1 d 0 c 0");
    FAILS(1, "/k: a keyed file has no order of arrival", "penta records scan /k --arrival");
    daemon_crash_and_restart(rig);
    PRINTS("{\"town\":\"b\",\"x\":1,\"new\":true}\n", "penta records scan /k --from b --to b");
    RUN("penta records info /k");
    assert_contains(rig->output, "key: town:text,x:real:desc\n");
    assert_contains(rig->output, "fill: 70%\n     records: 3\n       bytes: 68 ");
    RUN("penta records info /k --json | grep '\"records\":3,.*\"bytes\":68,\"note\":{\"key\"'");
}

SYSTEM_TEST(listed_records_have_numbers_and_make_a_queue)
{
    daemon_start(rig, "");
    PRINTS("1\n2\n3\n",
           "penta records create /l --key k --duplicates lifo\n"
           "for k in b a b; do penta records insert /l \"{\\\"k\\\":\\\"$k\\\"}\"; done");
    PRINTS("{\"number\":3,\"record\":{\"k\":\"b\"}}\n{\"number\":1,\"record\":{\"k\":\"b\"}}\n",
           "penta records get /l b --numbered");
    FAILS(1, "several records have the key \"b\"", "penta records delete /l b");
    RUN("penta records update /l --number 1 '{\"k\":\"c\"}'");
    PRINTS("{\"k\":\"c\"}\n{\"k\":\"a\"}\n", "penta records scan /l --arrival --to 2");
    PRINTS("{\"k\":\"c\"}\n{\"k\":\"a\"}\n{\"k\":\"b\"}\n",
           "penta records take /l --arrival; penta records take /l; penta records take /l b");
    FAILS(1, "/l: no record is left", "penta records take /l");
    FAILS(1, "no record has the number 2", "penta records get /l --number 2");

    PRINTS("{\"key\":[7],\"data\":\"a\\u0009b\"}\n{\"key\":[8],\"data\":{\"hex\":\"ff\"}}\n",
           "penta records create /raw --raw --key n:int; penta records insert /raw 7 $'a\\tb'\n"
           "penta records insert /raw 8 $'\\xff'; penta cat /raw");
    PRINTS("[7],a\\x09b\r\r\n",
           "script -qec 'penta records export /raw -f csv' /dev/null | sed -n 2p");
}

SYSTEM_TEST(several_records_are_deleted_and_a_taken_one_is_never_unseen)
{
    daemon_start(rig, "");
    RUN("seq 4 | penta records import /q - --no-header; penta records delete /q 1 3");
    FAILS(1, "/q: this record has been taken:\n{\"1\":\"2\"}\n",
          "penta records take /q >/dev/full");
    PRINTS("{\"1\":\"4\"}\n", "penta cat /q");
}

SYSTEM_TEST(concurrent_takers_get_each_record_once)
{
    daemon_start(rig, "");
    PRINTS("", "seq 200 | penta records import /q - --no-header\n"
               "for i in 1 2 3 4; do\n"
               "  seq 50 | sed 's,.*,records take /q,' | penta shell >taken$i &\n"
               "done; wait\n"
               "cut -d'\"' -f4 taken? | sort -n | cmp - <(seq 200); penta cat /q");
}

SYSTEM_TEST(the_shell_locks_records_against_other_writers)
{
    daemon_start(rig, "");
    RUN("penta records create /q; mkfifo in; penta shell -e <in >out & exec 3>in\n"
        "printf 'open /q rw\\nlock 1 42\\nrecords insert /q {}\\npwd\\n' >&3\n"
        "until grep -q / out; do sleep 0.01; done\n"
        "penta records insert /q {} --wait 0 2>errors && exit 1; grep 'the file is locked' errors\n"
        "penta records get /q 1 2>errors; grep '/q: is locked' errors\n"
        "penta records insert /q {} --combination 42 --wait 0\n"
        "printf 'unlock 1\\nlock 1\\n' >&3; exec 3>&-; wait $!\n"
        "test $(penta records insert /q {}) = 3");
}

SYSTEM_TEST(record_chains_are_walked_and_cascade)
{
    daemon_start(rig, "");
    make_shop(rig, "penta");
    PRINTS("2\n3\n4\n", "penta chain insert placed /d/e/o '{\"o\":\"b\"}' --mother 1 --first\n"
                        "penta chain insert placed /d/e/o '{\"o\":\"c\"}' --after 2\n"
                        "penta records insert /d/e/o '{\"o\":\"d\"}'\n"
                        "penta chain connect placed /d/e/o 4 --before 1");
    PRINTS("bcda", "penta chain walk placed /d/e/o 1 | cut -d'\"' -f4 | tr -d '\\n'");
    PRINTS("{\"number\":1,\"record\":{\"o\":\"a\"}}\n",
           "penta chain walk placed /d/e/o 1 -rN --limit 1");
    FAILS(1, "disconnect it first", "penta chain connect placed /d/e/o 4 --mother 2");
    PRINTS("{\"id\":\"2\"}\n", "penta chain disconnect placed /d/e/o 4\n"
                               "penta chain connect placed /d/e/o 4 --mother 2\n"
                               "penta chain head placed /d/e/o 4");
    FAILS(1, "no mother in group placed has the key 3", "penta chain walk placed /d/e/o 3");
    FAILS(1, "no record 9 is in a chain", "penta chain insert placed /d/e/o {} --after 9");
    FAILS(1, "name the daughter file", "penta chain walk placed /d/c 1");
    FAILS(1, "is in no chain group x", "penta chain head x /d/e/o 1");
    FAILS(2, "say where it goes", "penta chain insert placed /d/e/o {}");
    PRINTS("{\"records\":3}\n", "penta chain delete placed /d/e/o 1 --json");
    PRINTS("", "penta records delete /d/c 2; penta cat /d/e/o");

    /* Longer than one batch of results. */
    PRINTS("", "pad=$(printf %%30000s); for i in $(seq 20); do\n"
               "  echo \"chain insert placed /d/e/o '{\\\"i\\\":\\\"$i\\\"$pad}' -m 1\"\n"
               "done | penta shell -e >numbers\n"
               "penta chain walk placed /d/e/o 1 -r | cut -d'\"' -f4 | cmp - <(seq 20 -1 1)");
}

SYSTEM_TEST(records_and_chains_are_read_in_a_snapshot)
{
    daemon_start(rig, "");
    make_shop(rig, "penta");
    RUN("penta snapshot create s; penta records delete /d/c 1");
    PRINTS("{\"id\":\"1\"}\n{\"o\":\"a\"}\n{\"o\":\"a\"}\n{\"id\":\"1\"}\no\r\na\r\n",
           "penta records get /d/c 1 --at s; penta records scan /d/e/o --at s\n"
           "penta chain walk placed /d/e/o 1 --at s; penta chain head placed /d/e/o 1 --at s\n"
           "penta records export /d/e/o -f csv --at s");
    RUN("penta records info /d/c --at s | grep 'records: 2'");
}

SYSTEM_TEST(chained_record_files_are_removed_only_together)
{
    daemon_start(rig, "");
    make_shop(rig, "penta");
    FAILS(1, "/d/e/o: chain group placed joins it to a file that is not being removed",
          "penta rm -r /d/e");
    FAILS(1, "is in chain group placed", "echo x | penta put - /d/c");
    PRINTS("{\"o\":\"a\"}\n", "penta chain walk placed /d/e/o 1");
    PRINTS("{\"files\":2,\"directories\":2,\"bytes\":0,\"failures\":0}\n", "penta rm -r /d --json");
    make_shop(rig, "penta");
    RUN("penta records create /lines; penta chain define of /d/e/o /lines");
    FAILS(1, "/d/c: chain group placed joins it", "penta rm -r /d");
    PRINTS("{\"id\":\"1\"}\n", "penta chain head placed /d/e/o 1");
    PRINTS("e\n", "penta rm /d/c /d/e/o /lines; penta ls /d");

    rig_add_users(rig, "alice");
    make_shop(rig, "./alice");
    RUN("penta user remove alice --delete-files");
}

SYSTEM_TEST(a_record_file_is_copied_out_as_its_export)
{
    daemon_start(rig, "");
    make_shop(rig, "penta");
    PRINTS("{\"id\":\"1\"}\n{\"id\":\"2\"}\n{\"o\":\"a\"}\n{\"o\":\"a\"}\n",
           "penta get -r /d out; penta get /d/e/o one; cat out/c out/e/o one");
    RUN("penta ls -lR /d >list; grep '/d/c (keyed file)$' list; grep 'o (list file)$' list");
    FAILS(1, "No space left", "penta records export /d/c >/dev/full");
    FAILS(1, "records", "penta truncate /d/c 0");
    PRINTS("bytes\n",
           "penta chain drop placed /d/c; echo bytes | penta put - /d/c; penta cat /d/c");
    FAILS(1, "/d/c: holds bytes", "penta records scan /d/c");
}

SYSTEM_TEST(record_commands_need_only_the_rights_that_they_use)
{
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    make_shop(rig, "./alice");
    PRINTS("2\n", "./alice grant /d/e/o bob w; ./bob link alice:/d/e/o /o\n"
                  "./bob records insert /o {}");
    FAILS(1, "/o: ", "./bob records get /o 1");
    RUN("./alice grant /d/e/o bob r; ./bob unlink /o; ./bob link alice:/d/e/o /o\n"
        "./bob records get /o 1");
    FAILS(1, "/o: ", "./bob chain head placed /o 1");
    FAILS(1, "/o: ", "echo {} | ./bob records import /o -");
}

/* Records of many sizes, the longest among them, as text and as bytes. */
static void make_raw_file(struct penta *session, const char *path)
{
    static uint8_t data[PENTA_RECORD_MAX];
    const struct penta_definition definition = {.organization = PENTA_KEYED, .field_count = 1};
    struct penta_key key;
    char name[16];
    uint32_t file;

    assert_done(session, penta_records_create(session, path, &definition, NULL, 0));
    assert_done(session, penta_open(session, path, PENTA_WRITE, 0, &file));

    struct penta_cursor *cursor = penta_cursor_new(session, file, 0);

    for (size_t i = 0; i < 200; i++) {
        const size_t size = i == 100 ? sizeof data : 3 * i * i / 10;

        for (size_t at = 0; at < size; at++)
            data[at] = (uint8_t) "€\n"[at % 4];
        snprintf(name, sizeof name, "k%zu", i);
        key.size = 0;
        penta_key_add_text(&key, name);
        assert_done(session, penta_cursor_insert(cursor, &key, data, size));
    }
    penta_cursor_free(cursor);
}

/* With a core that cannot hold the file, each scan from its start shows at the drive. */
SYSTEM_TEST(a_mounted_record_file_is_read_backwards_without_starting_over)
{
    require_fuse();
    rig->flavour = ".";
    daemon_start(rig, "--core 8M");
    RUN("seq -f %%0500.0f 48000 | penta records import /r - --no-header\n"
        "mkdir m; penta mount m");

    struct penta *session = rig_session(rig);
    const uint64_t start = daemon_drive(session).records_read;

    RUN("penta cat /r >expected");

    const uint64_t once = daemon_drive(session).records_read - start;

    RUN("for n in {23..0}; do dd if=m/r bs=1M skip=$n count=1 status=none >part$n; done\n"
        "cat part{0..23} | cmp - expected");
    assert_in_range(daemon_drive(session).records_read - start - once, once / 2, 5 * once);
}

LONG_TEST(mounted_record_files_read_as_their_export)
{
    start_mounted(rig, "");
    make_raw_file(rig_session(rig), "/raw");
    RUN("seq 30000 | penta records import /json - --no-header --key 1 --list\n"
        "penta records create /empty --raw; penta get -r / expected\n"
        "test $(wc -l <expected/raw) = 200; test $(wc -l <expected/json) = 30000\n"
        "tail -c 1000 m/raw | cmp - <(tail -c 1000 expected/raw)\n"
        "for f in raw json empty; do test $(stat -c %%s m/$f) = $(stat -c %%s expected/$f); done\n"
        "mkdir copy untarred; cp m/* copy; diff -r copy expected\n"
        "tar -C m -cSf - raw json empty | tar -C untarred -xf -; diff -r untarred expected\n"
        "rsync -r m/ synced; diff -r synced expected");
    RUN("penta records delete /json 1; penta records insert /raw a b\n"
        "penta cat /json | cmp - m/json; penta cat /raw | cmp - m/raw");
    assert_int_equal(stat_of("m/json").st_mode, S_IFREG | 0444);
    REFUSES(EACCES, open("m/json", O_WRONLY | O_APPEND));
    REFUSES(EACCES, open("m/json", O_WRONLY | O_TRUNC));
    RUN("penta chain define g /raw /json");
    REFUSES(EBUSY, unlink("m/json"));
    DOES(unlink("m/empty"));
}
