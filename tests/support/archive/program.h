/* Running rota-archive, with the declaration in archive.yaml. Times are minutes since 2026. */
#pragma once

#include "tests/support/archive/model.h"
#include "tests/support/server.h"

#define BEGIN(...) START("rota-archive", __VA_ARGS__, "--config", "archive.yaml")
#define ARCHIVE(...) assert_exit(BEGIN(__VA_ARGS__), 0)
#define REFUSED(status, ...) (assert_exit(BEGIN(__VA_ARGS__), status)->err)

#define LADDER(more)                                                                               \
    "entities:\n"                                                                                  \
    "  player: {key: [player], fields: {player: int, ladder_rank: int, score: int}}\n"             \
    "responses:\n"                                                                                 \
    "  highscore:\n"                                                                               \
    "    entity: player\n"                                                                         \
    "    fields: [player, ladder_rank, score]\n" more
#define LIST "    list: {name: highscore_list, key: [ladder_rank]}\n"
#define PAGE(rank, items) "{\"ladder_rank\":" #rank ",\"items\":[" items "]}\n"
#define HIGHSCORE "responses: {highscore: {entity: player, fields: [player_id, rank, score]}}\n"
#define ITEMS_1_2 "{\"player\":1,\"score\":5000},{\"player\":2,\"score\":4500}"

/* A group's setup, as it is slow in each database. The tests of init's own way to it drop it. */
int archive_install_extension(void **state);

/* Writes the declaration, and runs init. */
void archive_declare(const char *yaml);
const char *archive_time(int minutes);

/* Both ingest `text` from the file "in". The second demands success. */
Process *archive_start_ingest(const char *response, int time, const char *text);
Process *archive_ingest(const char *response, int time, const char *text);

/* The inverse of archive_time(), in SQL. */
#define MINUTES(time) "(extract(epoch FROM " time " - '2026-01-01Z') / 60)::int"

/* The sightings of the paper's worked example. */
extern const Sighting leaderboard[12];

/* Writes a CSV file of the response "highscore", and returns its path. */
const char *write_sightings(const char *path, const Sighting *seen, size_t count);

/* Ingests sightings through "in.csv", and demands success. */
Process *ingest(const Sighting *seen, size_t count);
#define INGEST(...)                                                                                \
    ingest((const Sighting[]){__VA_ARGS__}, ARRAY_LEN(((const Sighting[]){__VA_ARGS__})))

/* Returns a shard's rows as lines of "start|end|{times}|columns", in minutes. */
const char *history(const char *shard, const char *columns);
const char *players(void); /* the history of player_rank_score */

/* Returns text that changes whenever a row of the shard is written. */
const char *versions(const char *shard);

/* Each of these declares an archive and fills it. The ranks conflict once for each reason. */
void ingest_conflicting_ranks(void);
void ingest_first_pages(void);
void ingest_more_pages(void);
