#include "jobs/popularity/publish/deleted_lists.h"

#include "common/base/log.h"

/* Returns the condition that the row `item`, which has the columns of `table`, is in `list`. */
static const char *is_listed_sql(Arena *arena, const RelationInfo *table, const RelationInfo *list,
                                 Error *err)
{
    const RelationColumn *ours = relation_column(table, "identifier");
    const RelationColumn *theirs = relation_column(list, "identifier");
    if (!ours || !theirs) {
        error_set(err, ERROR_USAGE, "cannot leave out what %s lists: %s has no column identifier",
                  list->sql, ours ? list->sql : table->sql);
        error_hint(err, "name the tables of deleted identifiers with --deleted-table");
        return NULL;
    }
    /* A uuid that is kept as text may be in capitals. */
    const bool has_uuid =
        text_equal(ours->base_type, "uuid") || text_equal(theirs->base_type, "uuid");
    const char *match = "deleted.identifier = item.identifier";
    if (!text_equal(ours->type, theirs->type))
        match = has_uuid ? "lower(deleted.identifier::text COLLATE \"C\") = "
                           "lower(item.identifier::text COLLATE \"C\")"
                         : "deleted.identifier::text = item.identifier::text";
    return arena_printf(arena, "EXISTS (SELECT FROM %s AS deleted WHERE %s)", list->sql, match);
}

static bool use_in_source(DeletedLists *deleted, const Media *media, const RelationInfo *list,
                          Error *err)
{
    Arena *arena = &media->job->arena;
    const char *listed = is_listed_sql(arena, &media->table, list, err);
    if (listed)
        deleted->source_filter =
            arena_printf(arena, "%s AND NOT %s", deleted->source_filter, listed);
    return listed != NULL;
}

static bool use_in_target(DeletedLists *deleted, const Media *media, const TableSwap *swap,
                          const RelationInfo *list, Error *err)
{
    Arena *arena = &media->job->arena;
    /* Unless the source has identifiers too, no row of the new table could match the list. */
    const char *listed = is_listed_sql(arena, &media->table, list, err);
    if (listed && swap->live.exists)
        listed = is_listed_sql(arena, &swap->live, list, err);
    if (!listed)
        return false;
    deleted->purges.items[deleted->purges.count++] =
        arena_printf(arena, "DELETE FROM %s AS item WHERE %s", swap->new_sql, listed);
    deleted->fingerprint_sql = arena_printf(
        arena, "%s + (SELECT count(*) + coalesce(sum(hashtext(identifier::text)), 0) FROM %s)",
        deleted->fingerprint_sql, list->sql);
    return true;
}

bool deleted_lists_find(DeletedLists *deleted, const Media *media, const TableSwap *swap,
                        Error *err)
{
    Job *job = media->job;
    TextList names = cli_texts(&job->args, "deleted-table");
    if (!names.count)
        names = media->config->deleted_tables;
    const bool is_named = names.count > 0;
    const char *usual[] = {arena_printf(&job->arena, "api_deleted%s", media->config->name),
                           arena_printf(&job->arena, "deleted_%s", media->config->name)};
    if (!is_named && relation_column(&media->table, "identifier"))
        names = (TextList){usual, ARRAY_LEN(usual)};

    *deleted = (DeletedLists){swap->db, .source_filter = "", .fingerprint_sql = "SELECT 0"};
    deleted->purges.items = arena_alloc(&job->arena, names.count, sizeof(const char *));
    for (size_t i = 0; i < names.count; i++) {
        RelationInfo here, there;
        if (!relation_read(job, job->db, names.items[i], &here, err) ||
            !relation_read(job, swap->db, names.items[i], &there, err) ||
            (here.exists && !use_in_source(deleted, media, &here, err)) ||
            (there.exists && !use_in_target(deleted, media, swap, &there, err)))
            return false;
        if (here.exists || there.exists) {
            log_info("leaving out the identifiers in %s", names.items[i]);
        } else if (is_named) {
            error_set(err, ERROR_USAGE, "neither database has a table %s", names.items[i]);
            return error_hint(err, "correct --deleted-table, or deleted_tables in the settings");
        }
    }
    return true;
}

bool deleted_lists_purge(const DeletedLists *deleted, int64_t *count, Error *err)
{
    for (size_t i = 0; i < deleted->purges.count; i++) {
        int64_t rows = 0;
        if (!db_run(deleted->target, deleted->purges.items[i], DB_NO_ARGS, &rows, err))
            return false;
        *count += rows;
    }
    return true;
}

bool deleted_lists_fingerprint(const DeletedLists *deleted, int64_t *fingerprint, Error *err)
{
    return db_query_int(deleted->target, deleted->fingerprint_sql, DB_NO_ARGS, fingerprint, err);
}
