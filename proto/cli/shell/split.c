/* Splits a line of the shell into words, and quotes a word. */
#include "cli/shell/split.h"

#include "term/term.h"

struct splitter {
    struct span line;
    size_t next;
    struct split *split;
    char *end; /* of the text so far. It never outruns `next`, so it stays within the text. */
};

static int hex_value(uint8_t digit)
{
    static const char digits[] = "0123456789abcdef0123456789ABCDEF";
    const char *at = digit ? strchr(digits, digit) : NULL;

    return at ? (int)(at - digits) % 16 : -1;
}

/* The next byte; 0 past the end. */
static uint8_t take(struct splitter *splitter)
{
    return splitter->next < splitter->line.size ? splitter->line.data[splitter->next++] : 0;
}

/* Takes what follows a backslash. */
static enum split_result take_escape(struct splitter *splitter)
{
    uint8_t byte = take(splitter);

    if (byte == 0)
        return SPLIT_BAD_ESCAPE;
    if (byte == 'n' || byte == 't') {
        byte = byte == 'n' ? '\n' : '\t';
    } else if (byte == 'x') {
        const int high = hex_value(take(splitter));
        const int low = hex_value(take(splitter));

        if (high < 0 || low < 0)
            return SPLIT_BAD_ESCAPE;
        byte = (uint8_t)(high << 4 | low);
    }
    *splitter->end++ = (char)byte;
    return byte == 0 ? SPLIT_NUL : SPLIT_OK;
}

static bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

static enum split_result take_word(struct splitter *splitter)
{
    struct split *split = splitter->split;
    enum split_result result = SPLIT_OK;

    split->words[split->count++] = splitter->end;
    split->ends_in_word = true;
    while (result == SPLIT_OK && split->ends_in_word && splitter->next < splitter->line.size) {
        const char byte = (char)take(splitter);

        if (byte == split->open_quote)
            split->open_quote = 0;
        else if (byte == '\\' && split->open_quote != '\'')
            result = take_escape(splitter);
        else if (!split->open_quote && (byte == '\'' || byte == '"'))
            split->open_quote = byte;
        else if (!split->open_quote && is_blank(byte))
            split->ends_in_word = false;
        else
            *splitter->end++ = byte;
    }
    *splitter->end++ = '\0';
    return result;
}

/* Strips the byte-order mark and the CR that editors on Windows add. */
static struct span without_bom_and_cr(struct span line)
{
    const struct span mark = span_of_text("\xef\xbb\xbf");

    if (span_starts_with(line, mark))
        line = span_after(line, mark.size);
    if (line.size > 0 && line.data[line.size - 1] == '\r')
        line.size--;
    return line;
}

static bool contains(struct span line, char byte)
{
    return line.size > 0 && memchr(line.data, byte, line.size);
}

enum split_result split_line(struct span whole, struct split *split)
{
    const struct span line = without_bom_and_cr(whole);
    struct splitter splitter = {.line = line, .split = split, .end = split->text};
    enum split_result result = SPLIT_OK;

    split->count = 0;
    split->ends_in_word = false;
    split->open_quote = 0;
    if (whole.size > SPLIT_LINE_MAX)
        return SPLIT_TOO_LONG;
    if (contains(line, '\0'))
        return SPLIT_NUL;
    /* Where CR alone ends the lines, every later command would become operands of the first. */
    if (contains(line, '\r'))
        return SPLIT_INNER_RETURN;
    while (result == SPLIT_OK && splitter.next < line.size && line.data[splitter.next] != '#') {
        if (is_blank((char)line.data[splitter.next]))
            splitter.next++;
        else
            result = split->count == SPLIT_WORDS_MAX ? SPLIT_TOO_MANY : take_word(&splitter);
    }
    return result == SPLIT_OK && split->open_quote ? SPLIT_OPEN_QUOTE : result;
}

const char *split_explain(enum split_result result)
{
    static const char *const causes[] = {
        [SPLIT_OK] = "nothing is wrong",
        [SPLIT_OPEN_QUOTE] = "a quote is not closed",
        [SPLIT_BAD_ESCAPE] = "a backslash needs a character after it, and \\x two hex digits",
        [SPLIT_NUL] = "a word cannot hold a NUL; if the script is in UTF-16, save it as UTF-8",
        [SPLIT_INNER_RETURN] = "a carriage return within a line; end lines with LF or CR LF",
        [SPLIT_TOO_LONG] = "a line may have 65536 bytes",
        [SPLIT_TOO_MANY] = "a line may have 4096 words",
    };

    return causes[result];
}

void split_quote(const char *text, char *quoted)
{
    while (*text != '\0') {
        const size_t length = term_printable_length(text);

        if (length == 0) {
            quoted += snprintf(quoted, SPLIT_QUOTED_SIZE(1), "\\x%02x", (uint8_t)*text++);
            continue;
        }
        if (strchr(" \\'\"#", *text))
            *quoted++ = '\\';
        memcpy(quoted, text, length);
        quoted += length;
        text += length;
    }
    *quoted = '\0';
}
