/* penta trace, its picture, and the ops beneath it. */
#include "system/support/talk.h"

static void start_two_cartridges(struct rig *rig)
{
    RUN("for v in " RIG_VOLUME " b.dsk; do pentad format $v --device ibm1130; done");
    daemon_start(rig, "b.dsk");
    seeded_file("file", 50 * KIB, 1);
}

SYSTEM_TEST(a_trace_shows_five_layers_and_every_seek_that_stats_counts)
{
    start_two_cartridges(rig);
    RUN("penta put file /f --volume system");
    daemon_restart_with(rig, RIG_VOLUME " --read-only");

    struct penta *session = rig_session(rig);
    const struct penta_drive before = daemon_drive(session);

    PRINTS("ASM BFS DSM FOSM LFS OP ",
           "penta trace --svg arm.svg -- get /f out > shown; cmp file out\n"
           "tail -n +3 shown | awk '{print $2}' | sort -u | tr '\\n' ' '");

    const struct penta_drive after = daemon_drive(session);

    assert_true(after.seeks > before.seeks);
    RUN("test $(grep -c 'seek [1-9]' shown) = %d", (int)(after.seeks - before.seeks));
    RUN("xmllint --noout arm.svg; grep 'seeks %d, cylinders travelled %d, busy %.2f s' arm.svg",
        (int)(after.seeks - before.seeks), (int)(after.cylinders - before.cylinders),
        (double)(after.simulated_ms - before.simulated_ms) / 1000);
    RUN("test $(grep -c '<circle' arm.svg) = %d", (int)(after.records_read - before.records_read));
    EXPECT(0, NULL, "the picture is empty",
           "penta trace --svg arm.svg -- ls; xmllint --noout arm.svg");
}

/* The timer may commit a change before the traced session does, but not data sent straight out. */
SYSTEM_TEST(a_trace_follows_drives_that_work_concurrently)
{
    start_two_cartridges(rig);
    seeded_file("large", 200 * KIB, 2);
    RUN("printf 'put large /%%s --volume %%s\\n' a system b b |\n"
        "  penta --json trace --svg arm.svg -- shell > shown");
    RUN("grep '\"move\":{\"drive\":\"b.dsk\",\"sector\":[0-9]*,\"writes\":true' shown");
    PRINTS("2\n", "xmllint --noout arm.svg; grep -c 'simulated seconds' arm.svg");
    PRINTS("", "test -s shown; sed '/^{.*}$/d' shown");
}

LONG_TEST(trace_passes_on_the_commands_outcome_and_refuses_what_it_cannot_do)
{
    start_two_cartridges(rig);
    rig_add_users(rig, "alice");
    RUN("./alice trace -- penta put file /hers | grep 'OP  put /hers'; ./alice stat /hers");
    FAILS(1, "/nope: no such file", "penta trace -- cat /nope");
    assert_contains(rig->output, "nope: not in");
    EXPECT(2, "", "did you mean", "penta trace --svg never.svg -- mkdri /d");
    EXPECT(2, "", "an operand is empty", "penta trace -- rm -r ''");
    EXPECT(2, "", "go before the '--'", "penta trace -- --as alice mkdir /d");
    FAILS(2, "being traced already", "penta trace -- trace -- mkdir /d");
    EXPECT(1, "", "cannot create", "penta trace --svg nowhere/arm.svg -- mkdir /d");
    FAILS(1, "/dev/full: cannot write", "penta trace --svg /dev/full -- ls");
    PRINTS("", "test ! -e never.svg; penta ls; ./alice ls | sed /hers/d");
    PRINTS("1\n",
           "printf 'trace -- ls /\\nls\\ntrace -- df\\n' | penta shell | grep -c 'OP  list'");
}

SYSTEM_TEST(names_in_a_trace_stay_text)
{
    start_two_cartridges(rig);
    RUN("name=$'/<a>&\\e[2J\\n\\xff\\xef\\xbf\\xbf\"'\n"
        "penta trace --svg arm.svg -- mkdir \"$name\" > shown\n"
        "penta --json trace -- stat \"$name\" > json");
    RUN("grep -F 'create /<a>&\\x1b[2J\\x0a\\xff' shown");
    RUN("grep -F 'stat /<a>&\\u001b[2J\\u000a\\\\xff' json");
    RUN("xmllint --noout arm.svg; grep -F '/&#60;a&#62;&#38;\\x1b[2J\\x0a\\xff\\xef\\xbf\\xbf' "
        "arm.svg");
    RUN("cat shown json arm.svg");
    assert_lacks(rig->output, "\x1b");
}

SYSTEM_TEST(a_long_trace_is_cut_off_and_says_so)
{
    daemon_start(rig, "");
    /* Each of these characters takes six bytes of JSON. */
    RUN("name=/$(printf '\\1%%.0s' {1..250}); penta mkdir $name\n"
        "for n in {1..2500}; do echo cd $name; done > script");
    EXPECT(0, NULL, "events were dropped", "penta --json trace -- shell < script > shown");
    RUN("size=$(stat -c %%s shown); ((size > 8000000 && size <= 8388608))");
    PRINTS("", "sed '/^{.*}$/d' shown");
}

SYSTEM_TEST(the_ops_of_tracing_check_their_state)
{
    daemon_start(rig, "");

    const int talk = talk_open();

    ASK(talk, "{'op':'trace_list'}", "there is no trace");
    ASK(talk, "{'op':'trace_start'}", "{}");
    ASK(talk, "{'op':'sync'}", "{}");
    ASK(talk, "{'op':'trace_list','cursor':'0.1'}", "bad_request");
    ASK(talk, "{'op':'trace_list','cursor':'0.99999999'}", "bad_request");
    ASK(talk, "{'op':'trace_list'}", "'dropped':0");
    HEAR(talk, "'layer':'OP','text':'sync'");
    ASK(talk, "{'op':'trace_list'}", "there is no trace");
    /* Left for the end of the session to free. */
    ASK(talk, "{'op':'trace_start'}", "{}");
}
