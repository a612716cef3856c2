/* A damaged store: finding the damage, working around it, and copying out what is left. */
#include "asm.h"
#include "system/support/mounted.h"
#include "system/support/talk.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/sysmacros.h>

#define RECORD_SIZE  (4 * KIB)
#define VOLUME_SIZE  (32 * MIB)
#define POINTER_SIZE 24

/* In a label: */
#define AT_GENERATION    48
#define AT_FIRST_POINTER 408 /* of descriptor 0 */

static void start_small(struct rig *rig)
{
    RUN("pentad format " RIG_VOLUME " --size %" PRIu64, VOLUME_SIZE);
    daemon_start(rig, "");
    rig_add_users(rig, "alice");
    rig->expects_damage = true;
}

/*
 * Flips a bit in each record that has these bytes, since earlier copies may lie about, but in no
 * branch of a tree. Returns the address of the last.
 */
static uint64_t visit_records(struct span sought, bool damages)
{
    const int volume = DOES(open(RIG_VOLUME, O_RDWR | O_CLOEXEC));
    uint8_t record[RECORD_SIZE];
    uint64_t last = 0;

    for (uint64_t at = 0; at < VOLUME_SIZE; at += RECORD_SIZE) {
        assert_int_equal(pread(volume, record, RECORD_SIZE, (off_t)at), RECORD_SIZE);
        if ((record[0] == 1 && record[1] > 0) ||
            !memmem(record, RECORD_SIZE, sought.data, sought.size))
            continue;
        record[7] ^= damages;
        assert_int_equal(pwrite(volume, record, RECORD_SIZE, (off_t)at), RECORD_SIZE);
        last = at / RECORD_SIZE;
    }
    close(volume);
    assert_int_not_equal(last, 0);
    return last;
}

static void damage(const char *text)
{
    visit_records(span_of_text(text), true);
}

/* Damages the index section that points to the record with this text. */
static void damage_section_above(const char *text)
{
    const uint64_t address = visit_records(span_of_text(text), false);
    const int volume = DOES(open(RIG_VOLUME, O_RDWR | O_CLOEXEC));
    uint8_t record[RECORD_SIZE];
    size_t count = 0;

    for (uint64_t at = 0; at < VOLUME_SIZE; at += RECORD_SIZE) {
        assert_int_equal(pread(volume, record, RECORD_SIZE, (off_t)at), RECORD_SIZE);
        for (size_t slot = POINTER_SIZE; slot + POINTER_SIZE <= RECORD_SIZE; slot += POINTER_SIZE) {
            if (get_le64(record + slot) == address &&
                get_le64(record + slot - POINTER_SIZE) == address - 1)
                count += pwrite(volume, "damage", 6, (off_t)at) == 6;
        }
    }
    close(volume);
    assert_int_not_equal(count, 0);
}

SYSTEM_TEST(scrub_names_the_user_and_the_snapshot_while_the_store_is_served)
{
    start_small(rig);
    RUN("printf %%2000s only-then | ./alice put - /old; printf %%2000s still-there | ./alice put - "
        "/'a\n'\n"
        "penta snapshot create s; ./alice rm /old");
    PRINTS("The store is sound.\n", "penta scrub");
    damage("only-then");
    damage("still-there");
    FAILS(1, NULL, "penta scrub > scrubbed");
    PRINTS("alice:/a\\x0a\nin snapshot s, alice:/a\\x0a\nin snapshot s, alice:/old\n"
           "The store is damaged: 3 faults.\n",
           "sed 's/: damaged: .*//' scrubbed");
    FAILS(1, NULL, "penta scrub --json");
    assert_contains(rig->output, "\"user\":\"alice\",\"path\":\"/old\",\"snapshot\":\"s\"}],");
    FAILS(1, "'penta scrub' names the file", "penta backup copy");
    daemon_stop(rig);
    RUN("test ! -e copy; diff <(pentad check " RIG_VOLUME " | grep -v directories) scrubbed");
    daemon_start(rig, "");
    RUN("echo new | ./alice put - /'a\n'; penta snapshot delete s; penta scrub; penta backup copy");
    rig->expects_damage = false;
}

/* The lines of its faults are many times what a socket holds. */
SYSTEM_TEST(a_client_that_stops_reading_a_scrub_holds_nobody_up)
{
    start_small(rig);
    RUN("d=t$(printf /%%0250d {1..14}); mkdir -p $d\n"
        "for n in {1..200}; do printf %%2000s to-be-damaged > $d/$n; done; penta put -r t /t");
    damage("to-be-damaged");

    const int talk = talk_open();

    ASK(talk, "{'op':'scrub','interim':true}", "'found':");
    PRINTS("The store is damaged: 200 faults.\n",
           "until { penta scrub || true; } | tail -1 | grep damaged; do sleep 0.01; done");
    for (size_t i = 1; i < 200; i++)
        HEAR(talk, "'found':");
    HEAR(talk, "{'omitted':0,'sound':false,'fault_count':200,");
}

/*
 * In /t/d a page of names is damaged, in /t/e a record of descriptors, and in /t one file's data.
 */
static void start_with_damaged_tree(struct rig *rig)
{
    start_small(rig);
    RUN("mkdir -p t/{d,e}; for n in {100..499}; do echo $n > t/d/a-name-of-some-length-$n; done\n"
        "for n in {10..60}; do echo descriptor-$n > t/e/$n; done; mkdir t/e/35.d; echo in > "
        "t/e/35.d/f\n"
        "printf %%2000s data-of-hurt > t/hurt; echo last > t/z; ./alice put -r t /t");
    daemon_stop(rig);
    damage("length-300");
    damage("descriptor-35");
    damage("data-of-hurt");
}

SYSTEM_TEST(ls_get_and_rm_go_on_past_damage)
{
    start_with_damaged_tree(rig);
    daemon_start(rig, "");
    FAILS(1, "/t/d: damaged: some of its entries cannot be read", "./alice ls /t/d > names");
    RUN("grep -q 100 names; grep -q 499 names; test $(wc -l < names) -lt 400");
    FAILS(1, "/t/e/35: damaged", "./alice get -r /t out");
    RUN("ls out/d | cmp - names; cmp t/z out/z; cmp t/e/60 out/e/60; test ! -e out/hurt");
    FAILS(1, "/t/d: damaged", "./alice rm -r /t");
    PRINTS("", "./alice ls");
}

SYSTEM_TEST(salvage_finds_the_files_whose_names_are_lost)
{
    start_with_damaged_tree(rig);
    RUN("cp " RIG_VOLUME " before");
    FAILS(1, NULL, "pentad salvage " RIG_VOLUME " --to out");
    assert_contains(rig->output, "alice:/t/d: damaged: some of its entries cannot be read\n");
    assert_contains(rig->output, "alice:/t/e/35: damaged");
    assert_contains(rig->output, "alice:/t/hurt: bytes 0 to 1999 are lost\n");
    RUN("cat out/alice/t/d/* out/lost+found/alice/system-* | grep '^[0-9]' | sort | cmp - <(seq "
        "100 499)\n"
        "cmp t/z out/alice/t/z; test ! -e out/alice/t/hurt; cmp before " RIG_VOLUME);
}

/* Where the index of all descriptors is, as the newer label has it. */
static struct asm_pointer find_descriptor_index(void)
{
    const int volume = DOES(open(RIG_VOLUME, O_RDONLY | O_CLOEXEC));
    uint8_t labels[2][RECORD_SIZE];

    assert_int_equal(pread(volume, labels, sizeof labels, 0), sizeof labels);
    close(volume);

    const bool newer = get_le64(labels[1] + AT_GENERATION) > get_le64(labels[0] + AT_GENERATION);

    return asm_pointer_decode(labels[newer] + AT_FIRST_POINTER);
}

static void zero_record(struct rig *rig, uint64_t address)
{
    RUN("dd if=/dev/zero of=" RIG_VOLUME " bs=4096 seek=%" PRIu64 " count=1 conv=notrunc", address);
}

SYSTEM_TEST(salvage_goes_back_one_commit_when_the_last_has_lost_its_root)
{
    start_small(rig);
    RUN("mkdir t; for n in {1..200}; do echo $n > t/$n; done; ./alice put -r t /t\n"
        "pentad format b.img --size 4M; penta volume attach b.img\n"
        "echo older | ./alice put - /f --volume b; ./alice mkdir /last");
    daemon_stop(rig);

    const struct asm_pointer index = find_descriptor_index();

    zero_record(rig, index.address);
    RUN("pentad salvage " RIG_VOLUME " b.img --to whole; diff -r t whole/alice/t");
    zero_record(rig, asm_pointer_copy(index, 1).address);
    FAILS(1, NULL, "pentad salvage " RIG_VOLUME " b.img --to out");
    assert_contains(rig->output, "with --previous");
    PRINTS("f\nt\nolder\n", "pentad salvage " RIG_VOLUME " b.img --to old --previous > said\n"
                            "diff -r t old/alice/t; ls old/alice; cat old/alice/f");
    FAILS(1, "no label of an earlier commit",
          "pentad format new.img --size 4M; pentad salvage new.img --to none --previous");
    FAILS(1, "or one whose start is lost",
          "fallocate -p -l 16384 " RIG_VOLUME "; pentad salvage " RIG_VOLUME " --to none");
}

SYSTEM_TEST(salvage_of_a_sound_store_is_a_copy_of_each_tree)
{
    start_small(rig);
    seeded_file("large", 3 * MIB, 1);
    RUN("mkdir -p t/d/empty t/z away; cp large t/d; ln t/d/large t/z/twin; ln -s $PWD/away t/link\n"
        "mkfifo t/pipe; echo x > t/$'\\xff\\n'; echo end | dd of=t/sparse bs=1G seek=1 "
        "status=none\n"
        "chmod 4755 t/d/large; chmod 550 t/d; touch -h -d @1000000000 t/{d,link,pipe,sparse}\n"
        "./alice put -r t /t; chmod u-s t/d/large; mkdir full; touch full/.hidden");
    FAILS(1, "in use", "pentad salvage " RIG_VOLUME " --to out");
    daemon_stop(rig);
    FAILS(2, "--to", "test ! -e out; pentad salvage " RIG_VOLUME);
    FAILS(1, "full: is not empty", "pentad salvage " RIG_VOLUME " --to full");
    RUN("pentad salvage " RIG_VOLUME " --to out | grep 'Nothing was lost'\n"
        "describe() { cd $1; find . -printf '%%p %%y %%m %%n %%T@ %%l\\n' | sort; }\n"
        "diff <(describe t) <(describe out/alice/t); cmp large out/alice/t/z/twin\n"
        "test $(stat -c %%b out/alice/t/sparse) -lt 99; tail -c 4 out/alice/t/sparse | grep end");
    PRINTS("2\n700\n", "ls -A out | wc -l; stat -c %%a out/alice; ls -A away; chmod -R u+w t out");
}

SYSTEM_TEST(salvage_copies_attributes_but_nothing_that_grants_rights)
{
    require_root();
    start_mounted(rig, "");

    struct penta *session = rig_session(rig);

    assert_done(session, penta_create_device(session, "/null", PENTA_TYPE_CHARACTER, makedev(1, 3),
                                             NULL, 0));
    RUN("mkdir m/d; touch m/f; setfattr -n user.a -v b m/d m/f; setfattr -n trusted.c -v d m/f\n"
        "fusermount3 -u m");
    daemon_stop(rig);
    FAILS(1, NULL, "pentad salvage " RIG_VOLUME " --to out");
    assert_contains(rig->output, ":/null: left out: a device file (c 1 3)");
    assert_contains(rig->output, ":/f: extended attribute trusted.c is left out");
    PRINTS("d\nf\nbb", "cd out/*; ls; getfattr --only-values -m '^(user|trusted)' -d d f");
}

SYSTEM_TEST(salvage_keeps_every_readable_record_of_a_damaged_file)
{
    const uint64_t section = RECORD_SIZE / POINTER_SIZE * RECORD_SIZE;

    start_small(rig);
    RUN("mkdir t; seq -f %%-4095g 1000 1999 | sed 's/^/record-/;s/.\\{7\\}$//' > t/f; ln t/f "
        "t/twin\n"
        "echo mine > t/f.partial; cp t/f expected; truncate -s 1T t/f; ./alice put -r t /t");
    daemon_stop(rig);
    damage("record-1003");
    damage("record-1004");
    damage_section_above("record-1400");
    FAILS(1, NULL, "pentad salvage " RIG_VOLUME " --to out > said");
    RUN("grep 'f: bytes 12288 to 20479 are lost' said; grep 'twin: .*partial: twin.partial' said\n"
        "grep 'f: bytes %" PRIu64 " to %" PRIu64 " are lost' said; test $(grep -c bytes said) = 2",
        2 * section, 3 * section - 1);
    RUN("fallocate -p -o 12288 -l 8192 expected; fallocate -p -o %" PRIu64 " -l %" PRIu64
        " expected\n"
        "cmp -n 4096000 expected out/alice/t/f.2.partial; cd out/alice/t\n"
        "test f.2.partial -ef twin.partial; test $(stat -c %%s twin.partial) = $((1 << 40))",
        2 * section, section);
    PRINTS("f.2.partial f.partial twin.partial\nmine\n", "cd out/alice/t; echo *; cat f.partial");
}

static void make_records(struct penta *session, const char *path, const char *prefix)
{
    const struct penta_definition definition = {
        .organization = PENTA_KEYED, .field_count = 1, .fields = {{PENTA_FIELD_INTEGER}}};
    struct penta_batch *batch = penta_batch_new();

    assert_done(session, penta_records_create(session, path, &definition, NULL, 0));
    for (int i = 1000; i < 2000; i++) {
        struct penta_key key = {0};
        char text[32];

        penta_key_add_integer(&key, i);
        snprintf(text, sizeof text, "%s-%d", prefix, i);
        penta_batch_add(batch, &(struct penta_action){PENTA_INSERT, PENTA_QUIET, penta_by_key(&key),
                                                      .data = {text, strlen(text)}});
    }

    const enum penta_status status = penta_batch_run(session, penta_at(path), batch, 0);

    penta_batch_free(batch);
    assert_done(session, status);
}

SYSTEM_TEST(salvage_writes_record_files_as_json_lines)
{
    start_small(rig);
    make_records(rig_session_as(rig, "alice"), "/whole", "kept");
    make_records(rig_session_as(rig, "alice"), "/hurt", "risked");
    daemon_stop(rig);
    damage("risked-1500");
    FAILS(1, NULL, "pentad salvage " RIG_VOLUME " --to out");
    assert_contains(rig->output, "alice:/hurt: the records of 1 page");
    RUN("seq 1000 1999 | sed 's/.*/{\"key\":[&],\"data\":\"kept-&\"}/' > all; cd out/alice\n"
        "sort whole.jsonl | cmp - ../../all; sed s/risked/kept/ hurt.jsonl.partial | sort > "
        "../some");
    PRINTS("", "comm -13 all out/some; test $(wc -l < out/some) -gt 800; sed -n /1500/p out/some");
}
