/* penta shell: its words, its scripts and its terminal. */
#include "cli/shell/split.h"
#include "system/support/talk.h"

static struct split split;

/* The words of a line, each followed by a bar. */
static const char *words_of(const char *line, enum split_result expected)
{
    static char joined[KIB];
    size_t length = 0;

    assert_int_equal(split_line(span_of_text(line), &split), expected);
    joined[0] = '\0';
    for (size_t i = 0; i < split.count; i++)
        length += (size_t)snprintf(joined + length, sizeof joined - length, "%s|", split.words[i]);
    return joined;
}

SYSTEM_TEST(a_line_splits_into_words)
{
    static const char *const cases[][2] = {
        {"", ""},
        {" \t# only a comment", ""},
        {"  ls\t-l  /a#b # c\r", "ls|-l|/a#b|"},
        {"'a \\n\"b' \"c 'd\\\"\" e\\ f", "a \\n\"b|c 'd\"|e f|"},
        {"\xef\xbb\xbfpwd\r", "pwd|"},
        {"'' a''b\"\"c \\#", "|abc|#|"},
        {"\\x41\\xfF\\n\\t\\\\ $HOME *", "A\xff\n\t\\|$HOME|*|"},
    };
    static uint8_t line[SPLIT_LINE_MAX + 1];

    (void)rig;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_string_equal(words_of(cases[i][0], SPLIT_OK), cases[i][1]);
    assert_string_equal(words_of("cat 'a b", SPLIT_OPEN_QUOTE), "cat|a b|");
    words_of("a\\", SPLIT_BAD_ESCAPE);
    words_of("\\x4", SPLIT_BAD_ESCAPE);
    words_of("\\x00", SPLIT_NUL);
    words_of("rm a\rcat b\r", SPLIT_INNER_RETURN);
    words_of("# a comment\rpwd\r", SPLIT_INNER_RETURN);
    assert_int_equal(split_line((struct span){line, 1}, &split), SPLIT_NUL);
    memset(line, 'a', sizeof line);
    assert_int_equal(split_line((struct span){line, SPLIT_LINE_MAX}, &split), SPLIT_OK);
    assert_int_equal(split_line((struct span){line, sizeof line}, &split), SPLIT_TOO_LONG);
    for (size_t i = 1; i < sizeof line; i += 2)
        line[i] = ' ';
    assert_int_equal(split_line((struct span){line, 2UL * SPLIT_WORDS_MAX}, &split), SPLIT_OK);
    assert_int_equal(split_line((struct span){line, 2UL * SPLIT_WORDS_MAX + 1}, &split),
                     SPLIT_TOO_MANY);
}

SYSTEM_TEST(any_name_splits_into_itself_once_it_is_quoted)
{
    char name[9] = "";
    char quoted[SPLIT_QUOTED_SIZE(sizeof name)];

    (void)rig;
    for (uint64_t seed = 0; seed < 20000; seed++) {
        seeded_fill((uint8_t *)name, sizeof name - 1, seed);
        split_quote(name, quoted);
        assert_int_equal(split_line(span_of_text(quoted), &split), SPLIT_OK);
        assert_int_equal(split.count, name[0] != '\0');
        if (split.count > 0)
            assert_string_equal(split.words[0], name);
    }
}

SYSTEM_TEST(a_script_has_a_directory_and_handles)
{
    daemon_start(rig, "");
    PRINTS("/a/b c\n1\none two\nthree\n/a\n1\none two\nthree\nfour\n",
           "penta shell <<'END'\n"
           "mkdir -p '/a/b c'  # a comment\n"
           "cd a/./b\\ c\n"
           "pwd\n\n"
           "open --create f rw\n"
           "write 1 one two\n"
           "write -n 1 three\n"
           "write 1 ''\n"
           "read 1 4 --offset 0\n"
           "read 1\n"
           "close 1\n"
           "cd ..\n"
           "penta pwd\n"
           "open -a 'b c/f' w\n"
           "write 1 four\n"
           "cat 'b c/f'\n"
           "exit\n"
           "rm -r /a\n"
           "END");
    daemon_crash_and_restart(rig);
    PRINTS("one two\nthree\nfour\n", "printf 'cat \"/a/b c/f\"' | penta shell");
    PRINTS("{\"path\":\"/\"}\n", "echo pwd | penta shell --json");
}

SYSTEM_TEST(a_script_exits_with_the_worst_code_and_stops_where_going_on_is_unsafe)
{
    daemon_start(rig, "");
    EXPECT(1, "/\n", "no such file", "printf 'cat f\\npwd\\n' | penta shell");
    EXPECT(2, "/\n", "not a handle", "printf 'read x\\nread 7\\npwd\\n' | penta shell");
    EXPECT(1, "", "stops at line 2", "printf '\\ncat f\\npwd\\n' | penta shell -e");
    EXPECT(1, "", "stops at line 1", "printf 'cd nowhere\\npwd\\n' | penta shell");
    EXPECT(2, "", "quote is not closed", "printf 'mkdir \"a\\npwd\\n' | penta shell");
    EXPECT(2, "", "65536 bytes", "printf 'pwd %%070000d\\npwd\\n' 0 > long; penta shell < long");
    EXPECT(2, "", "unknown option '--as'", "echo ls --as bob | penta shell");
    EXPECT(2, "", "unknown command", "echo shell | penta shell");
    EXPECT(1, "/\n", "is the script", "printf 'put - f\\npwd\\n' | penta shell; penta ls");
    FAILS(1, "standard input", "penta shell < .");
    PRINTS("", "penta ls");
}

SYSTEM_TEST(a_shell_holds_the_interlock_until_it_dies)
{
    daemon_start(rig, "");
    PRINTS("held\n", "mkfifo in; penta shell < in > out & shell=$!; exec 3> in\n"
                     "printf 'open -c f w\\nwrite 1 held\\npwd\\n' >&3\n"
                     "until grep -q / out; do sleep 0.01; done\n"
                     "penta cat f --wait 0 2> refusal && exit 1; grep -q busy refusal\n"
                     "penta cat f --wait 100 & reader=$!; kill -9 $shell; wait $reader");
}

/* Each line is typed once its prompt has appeared, since the terminal is not raw before. */
SYSTEM_TEST(a_terminal_has_completion_and_history)
{
    daemon_start(rig, "");
    RUN("penta mkdir $'/a b\\xff'; echo contents > local-file; mkfifo keys; touch screen\n"
        "TERM=vt100 script -qefc 'penta shell' screen < keys & exec 3> keys; prompts=0\n"
        "for keys in 'cd a\\t' 'pu\\tlocal-\\tnote' 'cat \"n\\t' '\\020' 'exit'; do\n"
        "  until (($(grep -c '> ' screen) > prompts)); do sleep 0.01; done; sleep 0.1\n"
        "  prompts=$(grep -c '> ' screen); printf \"$keys\\n\" >&3\n"
        "done; wait $!");
    PRINTS("2\n", "grep -c '^contents' screen");
    PRINTS("contents\n600\n", "penta cat $'/a b\\xff/note'; stat -c %%a .penta_history");
    RUN("grep -F ':/a b\\xff> ' screen");
}
