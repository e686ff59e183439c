/*
 * A response has a record at each time and key that one of these sources gives:
 *
 * 1. Its main shard, which is the one that it shares with the fewest other responses.
 * 2. Any other shard that no other response feeds.
 * 3. If all of those were added to the archive later than some shard of the response, the least
 *    shared of the older shards, for the time before they have any retrieval. The same again
 * applies to that shard. This keeps the history that is older than a new field.
 * 4. Its records that the main shard set aside while another shard took its part.
 *
 * Every shard is then joined to those times. Most responses have only the first source, and then
 * the main shard's own rows stand in for the times, which saves a join.
 */
#include "jobs/archive/query/response_query.h"

#include "jobs/archive/shard_tables.h"

typedef struct {
    ShardQuery *query;
    const Declaration *declaration;
    Shards shards;
    const ShardSpec *main;
    Buf times; /* a UNION of the sources */
    size_t source_count;
    Buf starts;       /* the first retrieval of each source's shard, as a list in SQL */
    Timestamp oldest; /* when the oldest of those shards was created */
} Sources;

static size_t count_feeders(const Declaration *declaration, const ShardSpec *shard)
{
    size_t count = 0;
    for (size_t i = 0; i < declaration->response_count; i++)
        count += shard_is_fed_by(shard, &declaration->responses[i]);
    return count;
}

/* Returns the least shared of the shards that were created before that time, or NULL. */
static const ShardSpec *find_least_shared(const Sources *sources, Timestamp created_before)
{
    const ShardSpec *best = NULL;
    for (size_t i = 0; i < sources->shards.count; i++) {
        const ShardSpec *shard = &sources->shards.items[i];
        if (shard->created_at < created_before &&
            (!best || count_feeders(sources->declaration, shard) <
                          count_feeders(sources->declaration, best)))
            best = shard;
    }
    return best;
}

static const char *first_retrieval_sql(Job *job, const ShardSpec *shard)
{
    return shard_sql_expand(job, shard,
                            "(SELECT lower(period) FROM ${table} ORDER BY period LIMIT 1)", NULL);
}

static void add_source(Sources *sources, const char *sql)
{
    buf_separate(&sources->times, "\nUNION\n");
    buf_add(&sources->times, sql);
    sources->source_count++;
}

static void add_shard(Sources *sources, const ShardSpec *shard, bool only_before_others)
{
    Job *job = sources->query->job;
    add_source(sources, arena_printf(&job->arena, "SELECT retrieved_at%s FROM %s",
                                     columns_sql(&job->arena, shard->key, ", ${name}", ""),
                                     shard_query_flat(sources->query, shard, "source")));
    if (only_before_others)
        buf_printf(&sources->times, "WHERE retrieved_at < least(%s, 'infinity')",
                   buf_text(&sources->starts));
    buf_separate(&sources->starts, ", ");
    buf_add(&sources->starts, first_retrieval_sql(job, shard));
    sources->oldest = MIN(sources->oldest, shard->created_at);
}

static bool add_partly_set_aside(Sources *sources, const ShardSpec *shard, const Response *response,
                                 DbArgs span, Error *err)
{
    Job *job = sources->query->job;
    Arena *arena = &job->arena;
    const SqlPiece pieces[] = {
        {"refusing", sql_quote_text(arena, sources->main->name)},
        {"response", sql_quote_text(arena, response->name)},
        {"key", columns_sql(arena, shard->key, "wanted.${name}", ", ")},
        {"definitions", columns_sql(arena, shard->key, "${name} ${type}", ", ")},
        {"match", columns_match(arena, shard->key, "s", "wanted")},
        {0},
    };
    const char *sql = shard_sql_file(job, shard, "export/partly_set_aside", pieces);
    bool has_rows = false;
    if (!db_query_bool(job->db, arena_printf(arena, "SELECT EXISTS (%s)", sql), span, &has_rows,
                       err))
        return shard_tables_explain_denial(err);
    if (has_rows)
        add_source(sources, sql);
    return true;
}

static bool find_sources(Sources *sources, const Response *response, DbArgs span, Error *err)
{
    for (size_t i = 0; i < sources->shards.count; i++) {
        const ShardSpec *shard = &sources->shards.items[i];
        if (shard == sources->main || count_feeders(sources->declaration, shard) == 1)
            add_shard(sources, shard, false);
        else if (!add_partly_set_aside(sources, shard, response, span, err))
            return false;
    }
    for (const ShardSpec *older; (older = find_least_shared(sources, sources->oldest));)
        add_shard(sources, older, true);
    return true;
}

static void join_shards(const Sources *sources)
{
    ShardQuery *query = sources->query;
    const bool has_one_source = sources->source_count == 1;
    if (has_one_source)
        buf_add(&query->from, shard_query_flat(query, sources->main, "seen"));
    else
        buf_printf(&query->from, "(%s) AS seen\n", buf_text(&sources->times));
    shard_query_add_time_and_key(query, sources->main->key, "seen");

    const bool shares_all = count_feeders(sources->declaration, sources->main) > 1;
    for (size_t i = 0; i < sources->shards.count; i++) {
        const ShardSpec *shard = &sources->shards.items[i];
        if (has_one_source && shard == sources->main) {
            shard_query_add(query, shard->data, "seen", "true");
            continue;
        }
        const char *alias =
            shard_query_join(query, shard, "seen", "seen.retrieved_at", JOIN_AS_SEEN);
        /* If one of the response's first shards knows nothing of a time, it is another response's.
         */
        if (shares_all && shard->created_at == sources->oldest)
            shard_query_require(query, arena_printf(&query->job->arena, "%s.period", alias));
    }
}

bool response_query_plan(ShardQuery *query, Shards layout, const Response *response, DbArgs span,
                         Error *err)
{
    Sources sources = {
        .query = query,
        .declaration = query->job->config,
        .shards = shards_of_entity(&query->job->arena, layout, response->entity, response),
        .oldest = TIMESTAMP_NEVER,
    };
    sources.main = find_least_shared(&sources, TIMESTAMP_NEVER);
    const bool ok = find_sources(&sources, response, span, err);
    if (ok)
        join_shards(&sources);
    buf_free(&sources.times);
    buf_free(&sources.starts);
    return ok;
}

static bool check_shard_is_in_pages(Job *job, const ShardSpec *shard, const ShardSpec *list,
                                    DbArgs span, Error *err)
{
    const SqlPiece pieces[] = {{"first_page", first_retrieval_sql(job, list)}, {0}};
    PGresult *found =
        db_query(job->db, shard_sql_file(job, shard, "export/before_pages", pieces), span, err);
    if (!found)
        return shard_tables_explain_denial(err);
    const Timestamp last = db_time(found, 0, 0);
    PQclear(found);
    if (last == TIMESTAMP_NONE)
        return true;
    error_set(err, ERROR_FAILED,
              "the shard %s has retrievals up to %s, from before the list %s, which no page holds",
              shard->name, timestamp_format(last).text, list->name);
    return error_hint(err,
                      "export them with --entity %s --to %s, and the pages with a later --from",
                      shard->entity, timestamp_format(last).text);
}

bool response_query_check_pages(Job *job, Shards layout, const Response *response, DbArgs span,
                                Error *err)
{
    const ShardSpec *list = shards_find(layout, response->list);
    const Shards shards = shards_of_entity(&job->arena, layout, response->entity, response);
    for (size_t i = 0; i < shards.count; i++) {
        const ShardSpec *shard = &shards.items[i];
        if (shard->created_at < list->created_at && count_feeders(job->config, shard) == 1 &&
            !check_shard_is_in_pages(job, shard, list, span, err))
            return false;
    }
    return true;
}
