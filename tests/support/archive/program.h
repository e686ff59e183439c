/* Running rota-archive, with the declaration in archive.yaml. Times are minutes since 2026. */
#pragma once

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
#define ITEMS_1_2 "{\"player\":1,\"score\":5000},{\"player\":2,\"score\":4500}"

/* A group's setup, as it is slow in each database. The tests of init's own way to it drop it. */
int archive_install_extension(void **state);

/* Writes the declaration, and runs init. */
void archive_declare(const char *yaml);
const char *archive_time(int minutes);

/* Both ingest `text` from the file "in". The second demands success. */
Process *archive_start_ingest(const char *response, int time, const char *text);
Process *archive_ingest(const char *response, int time, const char *text);
