#include "scheduler/store/schedules.h"

#include "common/db/sql.h"
#include "common/text/utf8.h"
#include "scheduler/store/store.h"

#include <string.h>

/* Hosts' clocks may differ by this much before a tick that is ahead counts as a mistake. */
#define CLOCK_TOLERANCE MINUTE

size_t schedules_ask_states(Transaction *tx, const Catalog *catalog, Timestamp now)
{
    Buf names = {0};
    Buf dags = {0};
    Buf assets = {0};
    for (size_t i = 0; i < catalog->dag_count; i++) {
        sql_array_add(&names, catalog->dags[i]->name);
        for (size_t j = 0; j < catalog->dags[i]->assets.count; j++) {
            sql_array_add(&dags, catalog->dags[i]->name);
            sql_array_add(&assets, catalog->dags[i]->assets.items[j]);
        }
    }
    const size_t position = transaction_read(tx, store_sql("dag_states"),
                                             DB_ARGS(DB_TIME(now + CLOCK_TOLERANCE), DB_TIME(now),
                                                     sql_array_text(&dags), sql_array_text(&assets),
                                                     sql_array_text(&names)));
    buf_free(&names);
    buf_free(&dags);
    buf_free(&assets);
    return position;
}

DagState *schedules_read_states(const Transaction *tx, size_t position, const Catalog *catalog)
{
    DagState *states = mem_alloc(catalog->dag_count, sizeof *states);
    ROW_FOREACH (row, transaction_result(tx, position))
        states[row.index] = (DagState){
            .is_paused = row_bool(row, "paused"),
            .last_tick = row_time(row, "last_tick"),
            .last_true_tick = row_time(row, "last_true_tick"),
            .has_fresh_assets = row_bool(row, "has_fresh_assets"),
        };
    return states;
}

void schedules_record_tick(Transaction *tx, const char *command, Timestamp now)
{
    transaction_write(tx,
                      "INSERT INTO rota.ticks VALUES ($1, $2, $3)"
                      " ON CONFLICT (host) DO UPDATE SET command = $2, ticked_at = $3",
                      DB_ARGS(store_host(), command, DB_TIME(now)));
}

size_t schedules_ask_broken(Transaction *tx, const char *folder)
{
    return transaction_read(tx,
                            "SELECT path FROM rota.broken_files WHERE starts_with(path, $1 || '/')",
                            DB_ARGS(folder));
}

TextList schedules_read_broken(Transaction *tx, size_t position)
{
    return transaction_texts(tx, position, "path");
}

void schedules_record_broken(Transaction *tx, const DagFile *file)
{
    Buf error = {0};
    utf8_add_printable(&error, file->error, strlen(file->error));
    transaction_write(tx, "INSERT INTO rota.broken_files VALUES ($1, $2) ON CONFLICT DO NOTHING",
                      DB_ARGS(file->path, buf_text(&error)));
    buf_free(&error);
}

void schedules_forget_broken(Transaction *tx, const char *path)
{
    transaction_write(tx, "DELETE FROM rota.broken_files WHERE path = $1", DB_ARGS(path));
}
