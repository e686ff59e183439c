/* rota-archive ingest against the paper's upsert, on identical tables. */
#include "tests/support/bench.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    OBSERVATIONS = 1000 * 1000,
    PLAYERS = 10 * 1000,
    RESPONSE_ROWS = 100,
    PREFIX_POLLS = 10,
};

#define EPOCH ((Timestamp)1767225600 * SECOND) /* 2026-01-01 */

/*
 * The steps and their names are those of the paper's section "Upsertion query". It finds a row
 * again by its key and period, for which the planner may pick a poor index; an address is faster.
 */
static const char upsert[] =
    "WITH input_row AS ("
    "  SELECT $1::timestamptz AS at, $2::bigint AS player_id, $3::int AS rank, $4::bigint AS score"
    "), current_row_primary AS ("
    "  SELECT ctid AS address, score FROM paper.player_rank_score"
    "  WHERE upper_inf(period) AND player_id = $2"
    "), current_row_rank AS ("
    "  SELECT ctid AS address FROM paper.player_rank_score WHERE upper_inf(period) AND rank = $3"
    "), matching_current_row AS ("
    "  SELECT address FROM current_row_primary JOIN current_row_rank USING (address)"
    "  WHERE score IS NOT DISTINCT FROM $4"
    "), missing_input_row AS ("
    "  SELECT * FROM input_row WHERE NOT EXISTS (TABLE matching_current_row)"
    "), current_rows AS ("
    "  SELECT address FROM current_row_primary UNION ALL TABLE current_row_rank"
    "), rows_to_invalidate AS ("
    "  SELECT address FROM current_rows WHERE NOT EXISTS (TABLE matching_current_row)"
    "), updated AS ("
    "  UPDATE paper.player_rank_score SET retrieved_at = retrieved_at || $1"
    "  WHERE ctid = ANY (ARRAY(TABLE matching_current_row)) RETURNING 1"
    "), invalidated AS ("
    "  UPDATE paper.player_rank_score SET period = tstzrange(lower(period), $1)"
    "  WHERE ctid = ANY (ARRAY(TABLE rows_to_invalidate)) RETURNING 1"
    "), inserted AS ("
    "  INSERT INTO paper.player_rank_score"
    "  SELECT tstzrange(at, NULL), ARRAY[at], player_id, rank, score FROM missing_input_row"
    "  WHERE (SELECT count(*) FROM invalidated) >= 0" /* closes before it inserts */
    "  RETURNING 1"
    ") TABLE updated UNION ALL TABLE invalidated UNION ALL TABLE inserted";

typedef struct {
    int64_t id, score;
} Player;

/* A leaderboard that is polled every five minutes, in responses a second apart. */
typedef struct {
    Random random;
    Player by_rank[PLAYERS];
    int64_t made;
} Board;

typedef struct {
    Timestamp time;
    int64_t rank;
    Player player;
} Observation;

/* Before each poll 5% of the players change: 3% score, and 2% swap places with a neighbour. */
static Observation observe(Board *board)
{
    const int64_t poll = board->made / PLAYERS;
    const int64_t at = board->made++ % PLAYERS;
    for (int64_t i = 0; at == 0 && i < PLAYERS; i++) {
        Player *player = &board->by_rank[i];
        const double luck = random_fraction(&board->random);
        if (!poll) {
            *player = (Player){i * 7919 % PLAYERS + 1, (PLAYERS - i) * 1000};
        } else if (luck < 0.0303) {
            player->score++;
        } else if (luck < 0.0404 && i + 1 < PLAYERS) {
            const Player overtaken = *player;
            *player = (Player){board->by_rank[++i].id, overtaken.score + 1};
            board->by_rank[i] = overtaken;
        }
    }
    return (Observation){EPOCH + poll * 5 * MINUTE + at / RESPONSE_ROWS * SECOND, at + 1,
                         board->by_rank[at]};
}

static Board *new_board(void)
{
    Board *board = ARENA_NEW(test_arena(), Board);
    board->random.state = 7;
    return board;
}

static const char *init(const char *schema)
{
    const char *path = test_printf("%s.yaml", schema);
    sandbox_write(path, test_printf("schema: %s\nresponses: {highscore: {entity: player, "
                                    "fields: [player_id, rank, score]}}\n",
                                    schema));
    RUN_OK("rota-archive", "init", "--config", path);
    return path;
}

static void write_file(int64_t count)
{
    Board *board = new_board();
    FILE *file = fopen("board.jsonl", "w");
    assert_non_null(file);
    while (board->made < count) {
        const Observation seen = observe(board);
        fprintf(file,
                "{\"retrieved_at\":\"%s\",\"player_id\":%" PRId64 ",\"rank\":%" PRId64
                ",\"score\":%" PRId64 "}\n",
                timestamp_format(seen.time).text, seen.player.id, seen.rank, seen.player.score);
    }
    assert_int_equal(fclose(file), 0);
}

static Process *ingest(const char *config)
{
    return RUN_OK("rota-archive", "ingest", "--json", "--config", config, "board.jsonl");
}

static double upsert_until(Board *board, int64_t count)
{
    Error err;
    const Duration started = clock_monotonic();
    while (board->made < count) {
        assert_ok(db_exec(server_db(), "BEGIN", &err), &err);
        for (int i = 0; i < RESPONSE_ROWS; i++) {
            const Observation seen = observe(board);
            PGresult *result =
                db_query_prepared(server_db(), upsert,
                                  DB_ARGS(DB_TIME(seen.time), DB_INT(seen.player.id),
                                          DB_INT(seen.rank), DB_INT(seen.player.score)),
                                  &err);
            assert_ok(result, &err);
            PQclear(result);
        }
        assert_ok(db_exec(server_db(), "COMMIT", &err), &err);
    }
    return duration_seconds(clock_monotonic() - started);
}

/* Seconds that the upsert would take for `count`, from a prefix. Its table stays the smaller. */
static double time_baseline(int64_t count)
{
    const int64_t prefix = MIN(count, PREFIX_POLLS * PLAYERS);
    Board *board = new_board();
    init("paper");
    /* Plans that were made for an empty table would stay sequential scans. */
    sql_exec("SET enable_seqscan = off; SET plan_cache_mode = force_generic_plan");
    const double first_poll = upsert_until(board, PLAYERS);
    sql_exec("VACUUM ANALYZE paper.player_rank_score");
    const double each = upsert_until(board, prefix) / (double)(prefix - PLAYERS);
    sql_exec("RESET enable_seqscan; RESET plan_cache_mode");
    bench_report("the paper's upsert", "%.0f us a row, over rows %d to %" PRId64, each * 1e6,
                 PLAYERS + 1, prefix);

    write_file(prefix);
    ingest(init("prefix"));
    assert_sql("SELECT count(*) FROM paper.player_rank_score AS a "
               "FULL JOIN prefix.player_rank_score AS b USING (period, player_id) "
               "WHERE a IS DISTINCT FROM b",
               "0");
    return first_poll + each * (double)(count - PLAYERS);
}

static void ingest_beats_the_upsert(void **state)
{
    (void)state;
    const int64_t count = MAX(bench_scaled(OBSERVATIONS) / PLAYERS, 2) * PLAYERS;
    const double baseline = time_baseline(count);

    write_file(count * 3);
    const Process *triple = ingest(init("triple"));
    sql_exec("CHECKPOINT");
    write_file(count);
    const char *config = init("archive");
    Process *whole = ingest(config);
    const double seconds = duration_seconds(whole->elapsed);
    const int64_t rows = sql_int("SELECT count(*) FROM archive.player_rank_score");
    assert_int_equal(
        sql_int("SELECT sum(cardinality(retrieved_at)) FROM archive.player_rank_score"), count);
    bench_report("observations", "%s of %s players, %.1f%% of the later ones changes",
                 text_count(count).text, text_count(PLAYERS).text,
                 100.0 * (double)(rows - PLAYERS) / (double)(count - PLAYERS));
    bench_report("the paper's upsert, extrapolated", "%.1f s", baseline);
    bench_report("ingest", "%.2f s, %.1fx as fast (target 20x: %s)", seconds, baseline / seconds,
                 bench_verdict(baseline / seconds >= 20));
    bench_report("peak memory", "%s; %s for a file three times as long",
                 text_size(whole->peak_bytes).text, text_size(triple->peak_bytes).text);

    Process *again = ingest(config);
    assert_int_equal(json_integer_value(json_object_get(process_json(again), "known")), count);
    bench_report("the same file again", "%.2f s", duration_seconds(again->elapsed));
    bench_report("verify", "%.2f s",
                 duration_seconds(RUN_OK("rota-archive", "verify", "--config", config)->elapsed));
    bench_report(
        "sample --window 1h", "%.2f s",
        duration_seconds(
            RUN_OK("rota-archive", "sample", "--window", "1h", "--config", config)->elapsed));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest benchmarks[] = {SERVER_TEST(ingest_beats_the_upsert)};
    bench_init(argc, argv);
    return cmocka_run_group_tests(benchmarks, NULL, NULL);
}
