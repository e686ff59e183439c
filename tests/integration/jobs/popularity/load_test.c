/* `load`. The reader of data files has tests of its own. */
#include "common/base/file.h"
#include "tests/support/popularity/popularity.h"

#include <signal.h>

#define HEADER "provider,foreign_identifier,url,foreign_landing_url,license,license_version"

/* A line of an image's TSV, v001, whose other fields are the same every time. */
static const char *image_line(const char *id, const char *filesize, const char *title,
                              const char *meta_data, const char *tags)
{
    return test_printf("%s\tl\tu%s\t\\N\tjpg\t%s\tby\t4.0\t\\N\t\\N\t%s\t%s\t%s\t\\N\tf\tflickr\t"
                       "flickr\tprovider_api\t640\t480\n",
                       id, id, filesize, title, meta_data, tags);
}

static const char *plain_line(int id)
{
    return image_line(test_printf("%d", id), "1", "t", "{\"views\": \"50\"}", "\\N");
}

/* With a constant of 50 for flickr. */
static int setup(void **state)
{
    server_setup(state);
    POPULARITY_OK("init");
    sql_exec("INSERT INTO image_popularity_metrics VALUES ('flickr', 'views', 0.5, 50, 50)");
    return 0;
}

#define LOAD_TEST(test) cmocka_unit_test_setup_teardown(test, setup, server_teardown)

static void a_known_item_is_merged_and_scored_from_the_merged_meta_data(void **state)
{
    (void)state;
    sandbox_write("a.tsv", image_line("1", "10", "a \\\\ b\\tc",
                                      "{\"views\": \"150\", \"a\": 1, \"b\": 1, \"gone\": null}",
                                      "[{\"name\": \"x\"}, {\"name\": \"y\"}]"));
    assert_contains(POPULARITY_OK("load", "a.tsv")->out, "1 row read, 1 inserted, 0 updated");
    assert_sql("SELECT title, width, height, standardized_popularity FROM image",
               "a \\ b\tc|640|480|0.75");
    sql_exec("UPDATE image SET removed_from_source = true, created_on = '2020-01-01',"
             " updated_on = '2020-01-01', last_synced_with_source = NULL");
    const char *identity = sql_text("SELECT identifier, created_on FROM image");

    sandbox_write("b.tsv", image_line("1", "20", "\\N", "{\"a\": 2, \"b\": null}",
                                      "[{\"name\": \"z\"}, {\"name\": \"x\"}]"));
    assert_contains(POPULARITY_OK("load", "b.tsv", "--dry-run")->out, "1 would be updated");
    assert_sql("SELECT filesize FROM image", "10");
    assert_int_equal(process_count(POPULARITY_RESULT("load", "b.tsv"), "updated"), 1);
    assert_sql("SELECT identifier, created_on FROM image", identity);
    assert_sql("SELECT title, filesize, meta_data, tags, standardized_popularity FROM image",
               "a \\ b\tc|20|{\"a\": 2, \"b\": 1, \"views\": \"150\"}|"
               "[{\"name\": \"x\"}, {\"name\": \"y\"}, {\"name\": \"z\"}]|0.75");
    assert_sql("SELECT removed_from_source, updated_on > created_on,"
               " last_synced_with_source = updated_on FROM image",
               "f|t|t");

    sandbox_write("c.tsv", image_line("1", "\\N", "\\N", "\\N", "\\N"));
    POPULARITY_OK("load", "c.tsv");
    assert_sql("SELECT jsonb_array_length(tags), standardized_popularity FROM image", "3|0.75");
    sandbox_write("d.tsv", image_line("1", "\\N", "\\N", "{\"views\": \"1k\"}", "\\N"));
    POPULARITY_OK("load", "d.tsv");
    assert_sql("SELECT standardized_popularity FROM image", "NULL");
    assert_false(file_exists("a.tsv.rejects"));
}

static void every_format_fills_the_right_columns(void **state)
{
    (void)state;
    sandbox_write("old.tsv", "1\tl\tu1\tthumb\t640\t480\t99\tby\t2.0\tme\t\\N\tOld\t{\"views\": 50}"
                             "\t\\N\tt\tflickr\tsrc\tcommoncrawl\n");
    sandbox_write("in.csv",
                  "Title,Width,unknown,watermarked,meta_data," HEADER "\r\n"
                  "\"a, \"\"b\"\"\nc\",7,x,Yes,\"{\"\"views\"\": 0}\",flickr,2,u2,l,by,4\r\n");
    sandbox_write("in.jsonl",
                  "{\"provider\": \"flickr\", \"foreign_identifier\": 3, \"url\": \"u3\","
                  " \"foreign_landing_url\": \"l\", \"license\": \"by\", \"width\": 8,"
                  " \"license_version\": \"4.0\", \"meta_data\": {\"views\": 450}}\n");
    sandbox_write("empty.tsv", "");
    POPULARITY_OK("load", "old.tsv");
    POPULARITY_OK("load", "in.csv");
    POPULARITY_OK("load", "empty.tsv");
    RUN_OK("sh", "-c", "cat in.jsonl | rota-popularity load -");
    assert_sql("SELECT title, width, filesize, watermarked, source, standardized_popularity"
               " FROM image ORDER BY foreign_identifier",
               "Old|640|99|t|src|0.5\na, \"b\"\nc|7|NULL|t|NULL|0\nNULL|8|NULL|NULL|NULL|0.9");
}

static void audio_has_fields_of_its_own(void **state)
{
    (void)state;
    const char *const track =
        "\t\\N\tmp3\t1\tby\t4.0\t\\N\t\\N\tt\t\\N\t\\N\tmusic\tf\tjamendo\tj\t"
        "api\t180\t128\t44100\t{\"rock\", \"pop\"}\t{\"title\": \"S\"}\t3\t[1]";
    sandbox_write("audio.tsv", test_printf("1\tl\tu1%s\n2\tl\tu2%s\tset\n", track, track));
    sandbox_write(
        "audio.jsonl",
        "{\"provider\": \"jamendo\", \"foreign_identifier\": \"1\", \"url\": \"u1\","
        " \"foreign_landing_url\": \"l\", \"license\": \"by\", \"license_version\": \"4\","
        " \"genres\": [\"pop\", \"a \\\"b\\\"\"], \"audio_set\": {\"url\": \"s\"},"
        " \"alt_files\": [2, 1]}\n");
    POPULARITY_OK("load", "--media", "audio", "audio.tsv");
    POPULARITY_OK("load", "--media", "audio", "audio.jsonl");
    assert_sql("SELECT duration, genres, audio_set, alt_files, audio_set_foreign_identifier"
               " FROM audio ORDER BY url",
               "180|{rock,pop,\"a \\\"b\\\"\"}|{\"url\": \"s\", \"title\": \"S\"}|[1, 2]|NULL\n"
               "180|{rock,pop}|{\"title\": \"S\"}|[1]|set");
}

static void dropped_rows_are_counted_by_their_reason(void **state)
{
    (void)state;
    sql_exec("INSERT INTO image (provider, foreign_identifier, url, license)"
             " VALUES ('flickr', '0', 'taken', 'by')");
    sandbox_write("in.csv", HEADER ",title\n"
                                   "flickr,1,a,l,by,4,first\n"
                                   "flickr,1,a,l,by,4,last\n"
                                   "nappy,1,b,l,by,4,other provider\n"
                                   "flickr,2,taken,l,by,4,url of a stored item\n"
                                   "nappy,0,taken,l,by,4,and of another provider\n"
                                   "flickr,3,c,l,by,4,same url\n"
                                   "flickr,4,c,l,by,4,same url and last\n"
                                   "flickr,5,d,l,,4,no license\n"
                                   ",6,e,l,by,4,no provider\n");
    const Process *load = POPULARITY_OK("load", "in.csv");
    assert_string_equal(load->out, "image: 9 rows read, 3 inserted, 0 updated, 1 duplicate, "
                                   "3 url conflicts, 2 incomplete\n");
    assert_contains(load->err, "in.csv, line 9: dropped, because it has no license");
    assert_sql("SELECT title FROM image ORDER BY url",
               "last\nother provider\nsame url and last\nNULL");
}

static void the_header_must_have_the_required_columns(void **state)
{
    (void)state;
    sandbox_write("short.csv", "provider,foreign_identifier,url,license\nflickr,9,z,by\n");
    assert_contains(assert_exit(POPULARITY("load", "short.csv"), 1)->err,
                    "has no column foreign_landing_url");
    popularity_configure("required: []");
    assert_int_equal(process_count(POPULARITY_RESULT("load", "short.csv"), "inserted"), 1);
}

static void bad_lines_are_numbered_and_kept(void **state)
{
    (void)state;
    const char *const bad[] = {
        image_line("a", "many", "t", "\\N", "\\N"),
        image_line("b", "99999999999", "t", "\\N", "\\N"),
        "cut\tshort\n",
        image_line("c", "1", "t", "{\"views\": ", "\\N"),
        image_line("d", "1", "t", "{\"views\": \"\\\\u0000\"}", "\\N"),
        image_line(sql_text("SELECT string_agg(md5(n::text), '') FROM generate_series(1, 99) AS n"),
                   "1", "t", "\\N", "\\N"),
    };
    Buf file = {0}, rejects = {0};
    for (int line = 1; line <= 6000; line++) {
        const char *text = line % 1000 ? plain_line(line) : bad[line / 1000 - 1];
        buf_add(&file, text);
        buf_add(&rejects, line % 1000 ? "" : text);
    }
    sandbox_write("in.tsv", arena_adopt(test_arena(), buf_take(&file)));
    const char *expected = arena_adopt(test_arena(), buf_take(&rejects));

    assert_contains(assert_exit(POPULARITY("load", "in.tsv", "--max-errors", "5"), 1)->err,
                    "more than 5 bad lines, so nothing was loaded");

    assert_sql("SELECT count(*) FROM image", "0");

    const Process *load = POPULARITY_OK("load", "in.tsv", "--max-errors", "6");
    assert_contains(load->err, "in.tsv, line 1000, column filesize: invalid input syntax");
    assert_contains(load->err, "line 3000: it has 2 fields, but image v001 has 20");
    assert_contains(load->err, "line 5000, column meta_data");
    assert_contains(load->err, "line 6000, column url");
    assert_string_equal(sandbox_read("in.tsv.rejects"), expected);
    assert_sql("SELECT count(*), sum(standardized_popularity) FROM image", "5994|2997");
}

static void nothing_is_loaded_if_the_bad_lines_cannot_be_kept(void **state)
{
    (void)state;
    sandbox_write("in.tsv", test_printf("%scut\tshort\n", plain_line(1)));
    POPULARITY_FAILS(1, "cannot keep the bad lines", "load", "in.tsv", "--rejects", "no/such");
    assert_exit(POPULARITY("load", "in.tsv", "--rejects", "./in.tsv"), 2);
    assert_sql("SELECT count(*) FROM image", "0");
}

static void a_cut_first_line_does_not_pass_for_the_older_layout(void **state)
{
    (void)state;
    const char *whole = plain_line(1);
    const int cut = (int)(strstr(whole, "\t640") - whole);
    sandbox_write("in.tsv", test_printf("%.*s\n%s", cut, whole, plain_line(2)));
    assert_contains(POPULARITY_OK("load", "in.tsv")->err, "line 1: it has 18 fields");
    assert_sql("SELECT foreign_identifier FROM image", "2");
}

static const char *ten_bad_lines(void)
{
    const char *bad = "";
    for (int i = 0; i < 10; i++)
        bad = test_printf("%sflickr,%d,u%d,l,by,4,\"wide\nand long\"\n", bad, i, i);
    return bad;
}

static void an_eleventh_bad_line_fails_the_load(void **state)
{
    (void)state;
    const char *bad = ten_bad_lines();
    sandbox_write("11.csv", test_printf(HEADER ",width\nf,a,u,l,by,4,1\n%sf,b,v,l,by,4,x\n", bad));
    assert_exit(POPULARITY("load", "11.csv"), 1);
    assert_sql("SELECT count(*) FROM image", "0");
}

static void the_rejects_keep_the_header(void **state)
{
    (void)state;
    const char *bad = ten_bad_lines();
    sandbox_write("10.csv", test_printf(HEADER ",width\nf,a,u,l,by,4,1\n%s", bad));
    const json_t *lines = json_object_get(POPULARITY_JSON("load", "10.csv"), "rejected_lines");
    assert_int_equal(json_integer_value(json_array_get(lines, 9)), 21);
    assert_string_equal(sandbox_read("10.csv.rejects"), test_printf(HEADER ",width\n%s", bad));
    assert_sql("SELECT count(*) FROM image", "1");
}

static void a_table_of_another_shape_is_loaded_too(void **state)
{
    (void)state;
    sql_exec("DROP TABLE image; CREATE TABLE image (provider text, foreign_identifier text,"
             " meta_data json, standardized_popularity real, \"Mood\" text DEFAULT 'calm',"
             " size integer CHECK (size > 0)) PARTITION BY LIST (provider);"
             "CREATE TABLE rest PARTITION OF image DEFAULT");
    sandbox_write("in.csv",
                  "provider,foreign_identifier,meta_data\nflickr,1,\"{\"\"views\"\": 70}\"\n");
    assert_contains(assert_exit(POPULARITY("load", "in.csv"), 2)->err, "no unique index");
    sql_exec("ALTER TABLE image ADD UNIQUE (provider, foreign_identifier)");
    POPULARITY_OK("load", "in.csv");
    assert_int_equal(process_count(POPULARITY_RESULT("load", "in.csv"), "updated"), 1);
    assert_sql("SELECT \"Mood\", standardized_popularity FROM image", "calm|0.5833333");
    POPULARITY_OK("verify");
}

static void a_row_that_breaks_a_constraint_fails_the_load(void **state)
{
    (void)state;
    sql_exec("ALTER TABLE image ADD size integer CHECK (size > 0), ALTER url DROP NOT NULL, ALTER "
             "license DROP NOT NULL;"
             "INSERT INTO image (provider) VALUES ('flickr')");
    popularity_configure("required: []");
    sandbox_write("in.csv", "provider,foreign_identifier,size\nflickr,2,1\nflickr,3,0\n");
    assert_contains(assert_exit(POPULARITY("load", "in.csv"), 1)->err, "nothing was loaded");
    assert_sql("SELECT count(*) FROM image", "1");
}

static void columns_of_your_own_are_read_as_a_spreadsheet_saves_them(void **state)
{
    (void)state;
    sql_exec("CREATE TYPE site AS ENUM ('flickr', 'none'); CREATE DOMAIN count AS integer;"
             "CREATE DOMAIN facts AS jsonb; DROP TABLE image;"
             "CREATE TABLE image (id int GENERATED ALWAYS AS IDENTITY, provider site,"
             " foreign_identifier bigint, meta_data facts DEFAULT '{\"new\": 1}', "
             "standardized_popularity float8,"
             " price numeric, taken date, likes count NOT NULL DEFAULT 7, sizes numeric[],"
             " UNIQUE (provider, foreign_identifier))");
    sandbox_write("a.csv",
                  "ID;Provider;Foreign Identifier;Price;Taken;Likes;Sizes;Meta Data;Titel\n"
                  "9;flickr;1;1.234;01/02/2026;1.000;[0.1, 2];{\"views\": 50};x\n"
                  "9;none;2;2,5;13/02/2026;n/a;;;x\n"
                  "9;none;3;;;N/A;;;x\n");
    assert_string_equal(POPULARITY_OK("load", "a.csv")->err,
                        "rota-popularity: a.csv: passing over unknown columns: ID, Titel\n"
                        "rota-popularity: warning: a.csv, line 3, column likes: \"n/a\" is read as "
                        "NULL, here and below\n");
    const char *const rows =
        "SELECT id, provider, price, taken, likes, sizes, meta_data, standardized_popularity"
        " FROM image ORDER BY foreign_identifier LIMIT 2";
    assert_sql(rows, "1|flickr|1234|2026-02-01|1000|{0.1,2}|{\"views\": 50}|0.5\n"
                     "2|none|2.5|2026-02-13|7|NULL|{\"new\": 1}|NULL");

    /* A gap keeps what is stored, rather than bringing back the default. */
    sandbox_write("b.csv",
                  "provider,foreign_identifier,likes,meta_data\nflickr,1,,\nnone,2,8,{\"a\": 2}\n");
    POPULARITY_OK("load", "b.csv");
    assert_sql(rows, "1|flickr|1234|2026-02-01|1000|{0.1,2}|{\"views\": 50}|0.5\n"
                     "2|none|2.5|2026-02-13|8|NULL|{\"a\": 2, \"new\": 1}|NULL");
}

static void gaps_in_several_columns_each_keep_what_is_stored(void **state)
{
    (void)state;
    sql_exec("ALTER TABLE image ALTER identifier DROP DEFAULT, ALTER width SET DEFAULT 1, ALTER "
             "tags SET DEFAULT '[0]', DROP removed_from_source, ADD removed_from_source boolean "
             "GENERATED ALWAYS AS (width = 0) STORED");
    sandbox_write("a.csv", HEADER ",width,tags\nflickr,1,a,l,by,4,5,\nflickr,2,b,l,by,4,,[5]\n");
    sandbox_write("b.csv", HEADER ",width,tags\nflickr,1,a,l,by,4,,[6]\nflickr,2,b,l,by,4,0,\n");
    POPULARITY_OK("load", "a.csv");
    POPULARITY_OK("load", "b.csv");
    assert_sql("SELECT width, tags, removed_from_source FROM image ORDER BY url",
               "5|[0, 6]|f\n0|[5]|t");
}

static void a_second_header_fails_the_load(void **state)
{
    (void)state;
    sandbox_write("in.csv", HEADER "\nflickr,1,a,l,by,4\nforeign_identifier,provider,url,foreign_"
                                   "landing_url,license,license_version\n");
    assert_contains(assert_exit(POPULARITY("load", "in.csv"), 1)->err, "a second header");
    assert_sql("SELECT count(*) FROM image", "0");
}

static void the_version_in_the_name_of_a_file_is_believed(void **state)
{
    (void)state;
    sandbox_write("flickr_image_v000_1.tsv", plain_line(1));
    assert_contains(
        assert_exit(POPULARITY("load", "flickr_image_v000_1.tsv", "--max-errors", "0"), 1)->err,
        "it has 20 fields, but image v000 has 18");
    assert_sql("SELECT count(*) FROM image", "0");
}

static void json_whose_records_are_nested_is_refused(void **state)
{
    (void)state;
    sandbox_write("in.json", "{\"items\": [{\"provider\": \"flickr\"}]}");
    assert_contains(
        assert_exit(POPULARITY("load", "in.json"), 1)->err,
        "no key in in.json names a column of the table\n  hint: if the records are an array");
}

static void a_missing_file_is_named(void **state)
{
    (void)state;
    assert_contains(assert_exit(POPULARITY("load", "none.csv"), 2)->err, "cannot read none.csv");
}

static void an_identifier_that_a_spreadsheet_rounded_is_a_bad_line(void **state)
{
    (void)state;
    sandbox_write("in.csv", HEADER "\nflickr,1.23457E+11,u,l,by,4\nx\ny\nz\n");
    Process *load = assert_exit(POPULARITY("load", "in.csv", "--max-errors", "1", "--json"), 1);
    assert_contains(load->err,
                    "line 2, column foreign_identifier: \"1.23457E+11\" has lost digits");
    assert_lacks(load->err, "line 4");
    assert_int_equal(process_count(load, "rejected"), 2);
    assert_int_equal(process_count(load, "inserted"), 0);
}

static void copy_text_may_have_a_header(void **state)
{
    (void)state;
    sandbox_write("in.tsv", "title\tcreator\tprovider\tforeign_identifier\turl\tforeign_landing_"
                            "url\tlicense\tlicense_version\n"
                            "a\\tb\t\\N\tflickr\t1\tu\tl\tby\t4.0\n");
    assert_contains(POPULARITY_OK("load", "in.tsv")->err, "so it is read as COPY text");
    assert_sql("SELECT title, creator IS NULL FROM image", "a\tb|t");
}

/* Returns a connection whose open transaction has taken a url that in.tsv has too. */
static Db *take_url(void)
{
    Db *writer = server_connect(server_url());
    sql_exec_on(writer, "BEGIN; INSERT INTO image (provider, foreign_identifier, url, license)"
                        " VALUES ('nappy', '1', 'u2', 'by')");
    sandbox_write("in.tsv", test_printf("%s%s", plain_line(1), plain_line(2)));
    return writer;
}

static void a_killed_load_leaves_nothing(void **state)
{
    (void)state;
    take_url();
    Process *killed = POPULARITY("load", "in.tsv");
    WAIT_FOR(popularity_is_blocked());
    process_signal(killed, SIGKILL);
    WAIT_FOR(!popularity_is_blocked());
    assert_sql("SELECT count(*) FROM image", "0");
}

static void a_url_that_another_writer_takes_meanwhile_is_a_conflict(void **state)
{
    (void)state;
    Db *writer = take_url();
    Process *load = POPULARITY("load", "in.tsv");
    WAIT_FOR(popularity_is_blocked());
    sql_exec_on(writer, "COMMIT");
    assert_contains(assert_exit(load, 0)->out, "1 inserted, 0 updated, 1 url conflict");
}

static void a_file_without_a_usable_row_fails(void **state)
{
    (void)state;
    sql_exec("INSERT INTO image (provider, foreign_identifier, url, license) VALUES ('flickr', "
             "'0', 'taken', 'by')");
    static const struct {
        const char *line, *count;
    } cases[] = {
        {"flickr,1,u,l,by,4,wide", "rejected"},
        {"flickr,1,u,l,,4,1", "incomplete"},
        {"flickr,1,taken,l,by,4,1", "url_conflicts"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        sandbox_write("in.csv", test_printf(HEADER ",width\n%s\n", cases[i].line));
        Process *load = assert_exit(POPULARITY("load", "in.csv", "--json"), 1);
        assert_contains(load->err, "in.csv has no usable row, so nothing was loaded");
        assert_int_equal(process_count(load, cases[i].count), 1);
        assert_exit(POPULARITY("load", "in.csv", "--dry-run"), 1);
    }
}

static void a_stored_score_is_kept_while_no_provider_has_a_constant(void **state)
{
    (void)state;
    sandbox_write("in.tsv", plain_line(1));
    POPULARITY_OK("load", "in.tsv");
    sql_exec("UPDATE image_popularity_metrics SET constant = NULL");
    POPULARITY_OK("load", "in.tsv");
    assert_sql("SELECT standardized_popularity FROM image", "0.5");
    popularity_install_1_0_0();
    POPULARITY_OK("load", "in.tsv");
    assert_sql("SELECT standardized_popularity FROM image", "0.5");
}

static void stored_values_are_not_reshaped_by_a_merge(void **state)
{
    (void)state;
    sql_exec("ALTER TABLE image ADD sizes int[], ADD grid int[], ADD notes json, ALTER meta_data "
             "TYPE json");
    sandbox_write("in.csv", HEADER ",sizes,grid,tags,notes\n"
                                   "flickr,1,a,l,by,4,\"{0,0,1}\",\"{{1,1},{2,2}}\",\"[7, 7]\",\n"
                                   "flickr,2,b,l,by,4,,,,{}\n");
    POPULARITY_OK("load", "in.csv");
    sql_exec("UPDATE image SET notes = '{\"z\":1,\"a\":2}', meta_data = '{\"y\":1,\"b\":2}'");
    POPULARITY_OK("load", "in.csv");
    assert_sql("SELECT sizes, grid, tags, notes, meta_data FROM image WHERE url = 'a'",
               "{0,0,1}|{{1,1},{2,2}}|[7, 7]|{\"z\":1,\"a\":2}|{\"y\":1,\"b\":2}");
}

static void a_gap_takes_the_default_of_its_domain(void **state)
{
    (void)state;
    sql_exec("CREATE DOMAIN mood AS text DEFAULT 'calm'; ALTER TABLE image ADD mood mood");
    sandbox_write("in.csv", HEADER ",mood\nflickr,1,a,l,by,4,\nflickr,2,b,l,by,4,wild\n");
    POPULARITY_OK("load", "in.csv");
    assert_sql("SELECT mood FROM image ORDER BY url", "calm\nwild");
}

static void an_item_in_a_child_table_is_not_stored_twice(void **state)
{
    (void)state;
    sql_exec("CREATE TABLE old_image () INHERITS (image);"
             "INSERT INTO old_image (provider, foreign_identifier, url, license) VALUES ('flickr', "
             "'1', 'u1', 'by')");
    sandbox_write("in.tsv", plain_line(1));
    POPULARITY_FAILS(2, "some of the items are in old_image, which inherits from it", "load",
                     "in.tsv");
    sandbox_write("in.tsv", plain_line(2));
    POPULARITY_OK("load", "in.tsv");
    assert_sql("SELECT foreign_identifier FROM image ORDER BY 1", "1\n2");
}

static void discard_item_2_on(const char *event)
{
    sql_exec(
        "CREATE FUNCTION discard() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';"
        "CREATE TRIGGER discard BEFORE %s ON image FOR EACH ROW WHEN (new.url = 'u2') EXECUTE "
        "FUNCTION discard()",
        event);
    sandbox_write("in.tsv", test_printf("%s%s", plain_line(1), plain_line(2)));
}

static void a_trigger_that_discards_a_new_item_fails_the_load(void **state)
{
    (void)state;
    discard_item_2_on("INSERT");
    POPULARITY_FAILS(1, "nothing was loaded into public.image: a trigger discards", "load",
                     "in.tsv");
    assert_sql("SELECT count(*) FROM image", "0");
}

static void an_update_that_a_trigger_skips_is_not_counted(void **state)
{
    (void)state;
    discard_item_2_on("UPDATE");
    POPULARITY_OK("load", "in.tsv");
    assert_contains(POPULARITY_OK("load", "in.tsv")->out, "1 updated, 1 skipped by a trigger");
}

static void a_table_with_a_rule_is_refused(void **state)
{
    (void)state;
    sql_exec("CREATE RULE quiet AS ON UPDATE TO image DO INSTEAD NOTHING");
    sandbox_write("in.tsv", plain_line(1));
    POPULARITY_FAILS(1, "cannot merge into public.image", "load", "in.tsv");
    assert_sql("SELECT count(*) FROM image", "0");
}

static void the_rejects_do_not_overwrite_the_file_on_stdin(void **state)
{
    (void)state;
    sandbox_write("stdin.rejects", "cut\tshort\n");
    assert_contains(
        assert_exit(START("sh", "-c", "rota-popularity load - < stdin.rejects"), 2)->err,
        "would overwrite stdin.rejects itself");
}

static void a_file_with_only_a_header_draws_a_warning(void **state)
{
    (void)state;
    sandbox_write("a.csv", HEADER "\n");
    assert_contains(POPULARITY_OK("load", "a.csv")->err, "warning: there are no items to load");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        LOAD_TEST(a_known_item_is_merged_and_scored_from_the_merged_meta_data),
        LOAD_TEST(every_format_fills_the_right_columns),
        LOAD_TEST(audio_has_fields_of_its_own),
        LOAD_TEST(dropped_rows_are_counted_by_their_reason),
        LOAD_TEST(the_header_must_have_the_required_columns),
        LOAD_TEST(bad_lines_are_numbered_and_kept),
        LOAD_TEST(nothing_is_loaded_if_the_bad_lines_cannot_be_kept),
        LOAD_TEST(a_cut_first_line_does_not_pass_for_the_older_layout),
        LOAD_TEST(an_eleventh_bad_line_fails_the_load),
        LOAD_TEST(the_rejects_keep_the_header),
        LOAD_TEST(a_table_of_another_shape_is_loaded_too),
        LOAD_TEST(a_row_that_breaks_a_constraint_fails_the_load),
        LOAD_TEST(columns_of_your_own_are_read_as_a_spreadsheet_saves_them),
        LOAD_TEST(gaps_in_several_columns_each_keep_what_is_stored),
        LOAD_TEST(a_second_header_fails_the_load),
        LOAD_TEST(the_version_in_the_name_of_a_file_is_believed),
        LOAD_TEST(json_whose_records_are_nested_is_refused),
        LOAD_TEST(a_missing_file_is_named),
        LOAD_TEST(an_identifier_that_a_spreadsheet_rounded_is_a_bad_line),
        LOAD_TEST(copy_text_may_have_a_header),
        LOAD_TEST(a_killed_load_leaves_nothing),
        LOAD_TEST(a_url_that_another_writer_takes_meanwhile_is_a_conflict),
        LOAD_TEST(a_file_without_a_usable_row_fails),
        LOAD_TEST(a_stored_score_is_kept_while_no_provider_has_a_constant),
        LOAD_TEST(stored_values_are_not_reshaped_by_a_merge),
        LOAD_TEST(a_gap_takes_the_default_of_its_domain),
        LOAD_TEST(an_item_in_a_child_table_is_not_stored_twice),
        LOAD_TEST(a_trigger_that_discards_a_new_item_fails_the_load),
        LOAD_TEST(an_update_that_a_trigger_skips_is_not_counted),
        LOAD_TEST(a_table_with_a_rule_is_refused),
        LOAD_TEST(the_rejects_do_not_overwrite_the_file_on_stdin),
        LOAD_TEST(a_file_with_only_a_header_draws_a_warning),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
