/* Importing tables as people save them, and exporting them again. */
#include "system/support/rig.h"

#define OUI "/usr/share/ieee-data/oui.csv"

/* Writes the file "t", without the shell's help. */
static void write_table(const char *text)
{
    FILE *file = fopen("t", "w");

    assert_true(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

SYSTEM_TEST(the_oui_records_need_duplicates_and_then_export_equal)
{
    daemon_start(rig, "");
    FAILS(1, "line 24675: the key \"080030\" is a duplicate",
          "penta records import /oui " OUI " --key Assignment");
    PRINTS("", "penta ls");
    RUN("penta records import /oui " OUI " --key Assignment --duplicates fifo");
    daemon_crash_and_restart(rig);
    PRINTS("32530\n", "penta records scan /oui | wc -l");
    PRINTS("NETWORK RESEARCH CORPORATION\nROYAL MELBOURNE INST OF TECH\nCERN\n",
           "penta records get /oui 080030 | cut -d'\"' -f12");
    RUN("penta records export /oui --format csv --exact | cmp - " OUI);
    RUN("penta records export /oui --format csv | grep -F \"MA-L,00081C,'@pos.com,\"");
}

LONG_TEST(ordinary_tables_give_the_same_records)
{
    static const char *const records = "{\"id\":\"007\",\"name\":\"Café, 5\\\"\"}\n"
                                       "{\"id\":\"12\",\"name\":\"a\\u000ab \"}\n";
    static const char *const tables[] = {
        "id,name\r\n007,\"Café, 5\"\"\"\r\n12,\"a\nb \"",
        "id,name\r007,\"Café, 5\"\"\"\r12,\"a\nb \"\r",
        "\xef\xbb\xbfid;name\n007;Café, 5\"\n12;\"a\nb \"\n",
        "id\tname\n007\tCaf\xe9, 5\"\n12\t\"a\nb \"\n",
        "sep=|\nid|name\n007|Café, 5\"\n12|\"a\nb \"\n",
        "Stock; by id,\n\n id ,name,\n\n007,\"Café, 5\"\"\",\n  \n,,\n12,\"a\nb \",\n,,\n\n",
        "Made,today\nBy,me\n\nid,name\n007,\"Café, 5\"\"\"\n12,\"a\nb \"\n",
        "id,name\n007,\"Café, 5\"\"\"\n\xef\xbb\xbfid,name\n12,\"a\nb \"\nid,name\n",
        "id, name\n007, \"Café, 5\"\"\"\n12, \"a\nb \"\n",
        "id,name\n007,\"Café, 5\"\"\"\n12,\"a\nb \"\n",
    };

    daemon_start(rig, "");
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        write_table(tables[i]);
        PRINTS(records, "penta records import /r t --key ID:int --replace; penta cat /r");
    }
    PRINTS("", "for encoding in UTF-16 UTF-16BE UTF-32; do\n"
               "  iconv -f UTF-8 -t $encoding t | penta records import /u - --replace\n"
               "  penta cat /u | cmp - <(penta cat /r)\n"
               "done");
    PRINTS("{\"имя\":\"Иван\"}\n",
           "printf 'имя\\nИван\\n' | iconv -f UTF-8 -t CP1251 |\n"
           "  penta records import /c - --encoding cp1251 --key ИМЯ; penta records get /c Иван");
    PRINTS("{\"1\":\"a\",\"2\":\"\\\"b\\\" c\"}\n{\"1\":\"d\",\"2\":\"\"}\n",
           "printf 'x,y,z\\na,\"b\" c\\nd\\n' |\n"
           "  penta records import /n - --skip 1 --no-header --no-quotes --pad -k 1; penta cat /n");
}

SYSTEM_TEST(no_row_of_a_table_is_left_out_unannounced)
{
    daemon_start(rig, "");
    write_table("a\r\n\"\"\r\nb\r\n\" \"\r\n");
    RUN("penta records import /r t; penta records export /r -f csv | cmp - t");
    write_table("1,a\n2,b\n");
    EXPECT(0, "", "line 1 is taken for the header, though it has a number",
           "penta records import /r t --replace");
    write_table("a,b\n1,x\n\n2,y\n");
    FAILS(1, "no one column is called '2'", "penta records import /r t --replace --key 2");
    write_table("a,b\r\na,b\r\n");
    EXPECT(0, "", "line 2 repeats the header", "penta records import /r t --replace; penta cat /r");
    RUN("penta records import /r t --replace --skip 0; penta records export /r -f csv | cmp - t");
    EXPECT(1, "{\"files\":0,\"directories\":0,\"bytes\":0,\"failures\":1}\n",
           "nothing was imported",
           "penta --json records import /r <(echo a; seq 5000; echo x) --replace --key a:int");
}

LONG_TEST(a_bad_table_gives_its_line_and_imports_no_records)
{
    static const char *const cases[][2] = {
        {"id,a\n1,\"x\ny\"\n\n01,z\n", "t: line 5: the key 1 is a duplicate"},
        {"id,a\n1,x\n2.5,y\n", "line 3: '2.5', in the key column id, is not a whole number"},
        {"id,a\n,x\n", "line 2: '', in the key column id, is not a whole number"},
        {"id\n9223372036854775808\n", "is too large for an integer"},
        {"no,a\n1,x\n", "line 1: no one column is called 'id'; they are 'no', 'a'"},
        {"id,a,a\n1,2,3\n", "line 1: two columns are called 'a'"},
        {"id,a\n1,x\n2,y,z\n", "line 3: has 3 cells, and the table 2 columns"},
        {"id,a\n1,x\n2\n", "line 3: has 1 cell, and the table 2 columns; --pad"},
        {"id,a\n1,\"x\n2,y\n", "line 2: a quote is opened and never closed"},
        {"id,a\n1,\"x\n2,\"y\"\n", "line 2: text follows a closing quote on a later line"},
        {"a;b,c\n1;2,3\n", "both ',' and ';' could divide the cells"},
        {"a,,c\n1,2,3\n4,5,6\n", "line 1: names only 2 of 3 columns"},
        {"a,b,,d\n1,2,,4\n3,4,x,5\n", "line 1: names only 3 of 4 columns"},
        {"a,b,,d\n1,2,,4\n\nw,x,y,z\nw,x,y,z\n", "line 1: names only 3 of 4 columns"},
        {"price\n1,5\n2,5\n3,5\n", "line 1: names only 1 of 2 columns"},
        {"id\n12.000\n", "'12.000', in the key column id, is not a whole number"},
        {"id\n12\n12.0\n", "line 3: the key 12 is a duplicate"},
        {"id,a\n1,é\n2,\xe9\n", "line 3: is not UTF-8"},
        {"id,a\n1,\xe9\n2,é\n", "line 3: the file is neither all UTF-8 nor all Windows-1252"},
        {"id,a\n1,\xc8\xe2\xe0\xed\n", "line 2: the file is neither"},
        {"\xef\xbb\xbfid\n1\n\xe9\n", "line 3: is not UTF-8 text"},
        {"PK\3\4", "is a workbook"},
        {"\n \n", "is empty"},
        {"{\"id\":1}\n{\"id\":2,}\n", "line 2: is not a JSON object on one line"},
        {"{\"id\":1}\n\n{\"no\":2}\n", "line 3: has no member 'id'"},
        {"{\"id\":null}\n", "line 1: the key 'id' is null"},
        {"{\"id\":1,\"id\":2}\n", "duplicate object key"},
        {"[{\"id\":1}]\n", "is an array"},
    };

    daemon_start(rig, "");
    RUN("echo kept | penta put - /r");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        write_table(cases[i][0]);
        FAILS(1, cases[i][1], "penta records import /r t --key id:int --replace");
    }
    FAILS(1, "line 2: a line may have 4194304 bytes",
          "penta records import /r <(echo a; tr '\\0' x </dev/zero) --replace");
    FAILS(1, "line 2: a row may have 4194304 bytes",
          "penta records import /r <(echo a; echo '\"'; yes 0123456789) --replace");
    FAILS(1, "line 2: the row is too long",
          "printf 'a\\n%%2100000s\\n' x | penta records import /r - --replace");
    FAILS(1, "line 3: /r: the key is too long",
          "printf 'a\\nb\\n%%290s\\n' x | penta records import /r - --replace -k a");
    FAILS(1, "not a record file; add --replace", "echo a | penta records import /r -");
    FAILS(1, "Is a directory", "penta records import /r . --replace");
    FAILS(2, "--duplicates needs a --key", "penta records import /r t --duplicates fifo");
    FAILS(2, "COLUMN[:text|int|real][:desc]", "penta records import /r t --key id:float");
    PRINTS("kept\n", "penta cat /r");
}

SYSTEM_TEST(json_records_stay_as_written_and_cells_stay_text)
{
    daemon_start(rig, "");
    write_table("\t{\"k\": 9007199254740993,\t\"v\":1.50}\r\n\n"
                "{\"K\":\"-3\",\"w\":[1e3,{\"a\":\"},\"}],\"v\":\"=1+1\",\"@\":null}\n"
                "{\"\\u006b\":9007199254740992,\"v\":\" -x \\\"\\u00e9\\\"\"}");
    RUN("penta records import /r t --key k:int:desc");
    PRINTS("{\"k\": 9007199254740993,\"v\":1.50}\n", "penta records scan /r --limit 1");
    PRINTS("k,v,K,w,'@\r\n"
           "9007199254740993,1.50,,,\r\n"
           "9007199254740992,\"' -x \"\"é\"\"\",,,\r\n"
           ",'=1+1,-3,\"[1e3,{\"\"a\"\":\"\"},\"\"}]\",\r\n",
           "penta records export /r --format csv");
    PRINTS("=1+1\n", "penta records export /r -f tsv --exact --no-header | tail -1 | cut -f2");
}

SYSTEM_TEST(an_import_adds_records_to_a_file_that_agrees)
{
    daemon_start(rig, "");
    RUN("printf 'Id,Name\\n2,b\\n' | penta records import /r - --key id:int");
    PRINTS("{\"records\":1,\"bytes\":21}\n",
           "printf 'NAME;ID\\na;1\\n' | penta --json records import /r -");
    RUN("printf '3,c\\n' | penta records import /r - --no-header --key ID:int");
    FAILS(1, "line 3: the key 2 is a duplicate",
          "printf 'Id,Name\\n4,d\\n2,e\\n' | penta records import /r -");
    FAILS(1, "is defined otherwise", "printf 'Id\\n5\\n' | penta records import /r - --key id");
    PRINTS("Id,Name\r\n1,a\r\n2,b\r\n3,c\r\n", "penta records export /r --format csv");
    PRINTS("b,a\r\n1,2\r\n",
           "penta records create /e; printf 'b,a\\n' | penta records import /e -\n"
           "penta records insert /e '{\"a\":2,\"b\":1}' >number\n"
           "penta records export /e --format csv");
}

/* The release build, for a sanitizer's own memory would hide the program's. */
SYSTEM_TEST(records_are_imported_and_exported_in_bounded_memory)
{
    daemon_start(rig, "");
    PRINTS("600\n",
           "penta=%s/bin/penta; rows() { seq -f 'row %%0100000.0f' 600; }; ulimit -v 40000\n"
           "rows | $penta records import /r - --no-header\n"
           "$penta records export /r -f csv --no-header | tr -d '\\r' | cmp - <(rows)\n"
           "$penta cat /r | wc -l",
           rig->build);
}
