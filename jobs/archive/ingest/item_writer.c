#include "jobs/archive/ingest/item_writer.h"

#include "jobs/archive/shard_tables.h"
#include "jobs/kit/copy.h"

#include <string.h>

bool lists_open(ListWriter *lists, Job *job, const Shard *list, Error *err)
{
    const SqlPiece pieces[] = {
        {"item", columns_sql(&job->arena, list->item, "${name}", ", ")},
        {"definitions", columns_sql(&job->arena, list->item, "${name} ${type}", ", ")},
        {0},
    };
    *lists = (ListWriter){.db = job->db,
                          .name = list->name,
                          .insert = catalog_sql(job, list, "ingest/add_lists", pieces)};
    return db_exec(job->db, catalog_sql(job, list, "ingest/create_list_work", pieces), err);
}

static void forget_chunk(ListWriter *lists)
{
    buf_clear(&lists->rows);
    buf_clear(&lists->ids);
    map_free(&lists->seen);
    arena_free(&lists->arena);
}

void lists_close(ListWriter *lists)
{
    forget_chunk(lists);
    buf_free(&lists->page);
    buf_free(&lists->rows);
    buf_free(&lists->ids);
}

void lists_add_item(ListWriter *lists, const char *key, size_t length)
{
    buf_add_bytes(&lists->page, key, length);
    buf_add_char(&lists->page, '\n');
}

void lists_end_page(ListWriter *lists, const char *id, size_t length)
{
    if (!map_find_bytes(&lists->seen, id, length, NULL)) {
        id = arena_strndup(&lists->arena, id, length);
        map_add_bytes(&lists->seen, id, length, 0);
        sql_array_add(&lists->ids, id);
        const char *item = buf_text(&lists->page);
        for (size_t offset = 0; *item; offset++) {
            const size_t item_length = strcspn(item, "\n") + 1;
            buf_printf(&lists->rows, "%s\t%zu\t", id, offset);
            buf_add_bytes(&lists->rows, item, item_length);
            item += item_length;
        }
    }
    buf_clear(&lists->page);
}

static bool insert_new_lists(ListWriter *lists, Error *err)
{
    PGresult *counts =
        db_query(lists->db, lists->insert, DB_ARGS(sql_array_text(&lists->ids)), err);
    if (!counts)
        return false;
    lists->stored += db_int(counts, 0, 0);
    const bool ok = shard_tables_check_inserted(db_int(counts, 0, 1), db_int(counts, 0, 2), err);
    PQclear(counts);
    return ok || error_prefix(err, "table %s_items", lists->name);
}

bool lists_flush(ListWriter *lists, Error *err)
{
    if (!lists->seen.count)
        return true;
    CopyIn in = {0};
    const bool ok = copy_in_start(&in, lists->db, "COPY pg_temp.list_items FROM STDIN", err) &&
                    copy_add_raw(&in, buf_text(&lists->rows), lists->rows.length, err) &&
                    copy_in_finish(&in, NULL, err) && insert_new_lists(lists, err) &&
                    db_exec(lists->db, "TRUNCATE pg_temp.list_items", err);
    copy_in_abort(&in);
    forget_chunk(lists);
    return ok;
}
