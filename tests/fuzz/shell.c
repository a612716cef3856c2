/* A line of the shell. Each word that it yields must, once quoted, split into itself again. */
#include "cli/shell/split.h"
#include "fuzz.h"
#include "term/term.h"

static void require_round_trip(const char *word)
{
    static struct split again;
    /* The empty quotes make even an empty word a word. */
    const size_t quotes = strlen("''");
    char *line = malloc(quotes + SPLIT_QUOTED_SIZE(strlen(word)));

    FUZZ_REQUIRE(line);
    memset(line, '\'', quotes);
    split_quote(word, line + quotes);
    for (const char *at = line; *at != '\0'; at += term_printable_length(at))
        FUZZ_REQUIRE(term_printable_length(at) > 0);

    const enum split_result result = split_line(span_of_text(line), &again);

    if (strlen(line) > SPLIT_LINE_MAX)
        FUZZ_REQUIRE(result == SPLIT_TOO_LONG);
    else
        FUZZ_REQUIRE(result == SPLIT_OK && again.count == 1 && strcmp(again.words[0], word) == 0);
    free(line);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct split split;
    const enum split_result result = split_line((struct span){data, size}, &split);

    FUZZ_REQUIRE(split_explain(result) && split.count <= SPLIT_WORDS_MAX);
    if (result != SPLIT_OK && result != SPLIT_OPEN_QUOTE)
        return 0;
    FUZZ_REQUIRE((result == SPLIT_OPEN_QUOTE) == (split.open_quote != 0));
    for (size_t i = 0; i < split.count; i++) {
        FUZZ_REQUIRE(split.words[i] + strlen(split.words[i]) <= split.text + size);
        require_round_trip(split.words[i]);
    }
    return 0;
}
