#include "jobs/archive/ingest/item_writer.h"

#include "jobs/archive/shard_tables.h"
#include "jobs/kit/copy.h"

#include <string.h>

bool item_writer_open(ItemWriter *writer, Job *job, const ShardSpec *list, Error *err)
{
    const SqlPiece pieces[] = {
        {"item", columns_sql(&job->arena, list->item, "${name}", ", ")},
        {"definitions", columns_sql(&job->arena, list->item, "${name} ${type}", ", ")},
        {0},
    };
    *writer = (ItemWriter){.db = job->db,
                           .name = list->name,
                           .insert = shard_sql_file(job, list, "ingest/add_lists", pieces)};
    return db_exec(job->db, shard_sql_file(job, list, "ingest/create_list_work", pieces), err);
}

static void forget_chunk(ItemWriter *writer)
{
    buf_clear(&writer->rows);
    buf_clear(&writer->ids);
    map_free(&writer->seen);
    arena_free(&writer->arena);
}

void item_writer_close(ItemWriter *writer)
{
    forget_chunk(writer);
    buf_free(&writer->page);
    buf_free(&writer->rows);
    buf_free(&writer->ids);
}

void item_writer_add_item(ItemWriter *writer, const char *key, size_t length)
{
    buf_add_bytes(&writer->page, key, length);
    buf_add_char(&writer->page, '\n');
}

void item_writer_end_page(ItemWriter *writer, const char *id, size_t length)
{
    if (!map_find_bytes(&writer->seen, id, length, NULL)) {
        id = arena_strndup(&writer->arena, id, length);
        map_add_bytes(&writer->seen, id, length, 0);
        sql_array_add(&writer->ids, id);
        const char *item = buf_text(&writer->page);
        for (size_t offset = 0; *item; offset++) {
            const size_t item_length = strcspn(item, "\n") + 1;
            buf_printf(&writer->rows, "%s\t%zu\t", id, offset);
            buf_add_bytes(&writer->rows, item, item_length);
            item += item_length;
        }
    }
    buf_clear(&writer->page);
}

static bool insert_new_lists(ItemWriter *writer, Error *err)
{
    PGresult *counts =
        db_query(writer->db, writer->insert, DB_ARGS(sql_array_text(&writer->ids)), err);
    if (!counts)
        return false;
    writer->stored += db_int(counts, 0, 0);
    const bool ok = shard_tables_check_inserted(db_int(counts, 0, 1), db_int(counts, 0, 2), err);
    PQclear(counts);
    return ok || error_prefix(err, "table %s_items", writer->name);
}

bool item_writer_flush(ItemWriter *writer, Error *err)
{
    if (!writer->seen.count)
        return true;
    CopyIn in = {0};
    const bool ok = copy_in_start(&in, writer->db, "COPY pg_temp.list_items FROM STDIN", err) &&
                    copy_add_raw(&in, buf_text(&writer->rows), writer->rows.length, err) &&
                    copy_in_finish(&in, NULL, err) && insert_new_lists(writer, err) &&
                    db_exec(writer->db, "TRUNCATE pg_temp.list_items", err);
    copy_in_abort(&in);
    forget_chunk(writer);
    return ok;
}
