#include "jobs/archive/ingest/ingest_counts.h"

#include "common/base/log.h"
#include "common/cli/table.h"

static const char *const count_keys[] = {"opened", "closed",    "repeated",
                                         "known",  "set_aside", "newly_set_aside"};

static int64_t count_of(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static void add_count(json_t *object, const char *key, int64_t count)
{
    json_object_set_new(object, key, json_integer(count_of(object, key) + count));
}

void ingest_counts_start(Job *job)
{
    job_set_count(job, "read", 0);
    job_set_count(job, "pages", 0);
    job_set_count(job, "new_lists", 0);
    for (size_t i = 0; i < ARRAY_LEN(count_keys); i++)
        job_set_count(job, count_keys[i], 0);
    job_set(job, "shards", json_array());
}

void ingest_counts_add_input(Job *job, int64_t records, int64_t pages, int64_t new_lists)
{
    add_count(job->result, "read", records);
    add_count(job->result, "pages", pages);
    add_count(job->result, "new_lists", new_lists);
}

/* Several responses of one fetch may feed the same shard. */
static json_t *find_shard_counts(Job *job, const char *name)
{
    json_t *shards = json_object_get(job->result, "shards");
    for (size_t i = 0; i < json_array_size(shards); i++) {
        json_t *shard = json_array_get(shards, i);
        if (text_equal(json_string_value(json_object_get(shard, "shard")), name))
            return shard;
    }
    json_t *shard = json_pack("{ss}", "shard", name);
    json_array_append_new(shards, shard);
    return shard;
}

void ingest_counts_add_shard(Job *job, const ShardWriter *writer)
{
    const FoldCounts *of = &writer->counts;
    const int64_t counts[] = {of->opened, of->closed,    of->repeated,
                              of->known,  of->set_aside, writer->newly_set_aside};
    json_t *shard = find_shard_counts(job, writer->shard->name);
    for (size_t i = 0; i < ARRAY_LEN(count_keys); i++) {
        add_count(shard, count_keys[i], counts[i]);
        add_count(job->result, count_keys[i], counts[i]);
    }
}

static void print_shards(const json_t *shards)
{
    Table table;
    table_init(&table, (const char *const[]){"SHARD", ">OPENED", ">CLOSED", ">REPEATED", ">KNOWN",
                                             ">SET ASIDE", NULL});
    for (size_t row = 0; row < json_array_size(shards); row++) {
        const json_t *shard = json_array_get(shards, row);
        table_add(&table, "%s", json_string_value(json_object_get(shard, "shard")));
        for (size_t i = 0; i + 1 < table.columns; i++)
            table_add(&table, "%s", text_count(count_of(shard, count_keys[i])).text);
    }
    table_print(&table);
}

void ingest_counts_report(Job *job, const char *done)
{
    const json_t *result = job->result;
    if (!job->json && json_array_size(json_object_get(result, "shards")))
        print_shards(json_object_get(result, "shards"));
    const int64_t newly = count_of(result, "newly_set_aside");
    if (newly && !job->dry_run)
        log_warn("%s would have rewritten history; see the table rota_archive.set_aside",
                 text_quantity(newly, "observation", "observations").text);
    job_summary(
        job, "%s %s: %s opened, %s repeated, %s known, %s set aside", done,
        text_quantity(count_of(result, "read"), "record", "records").text,
        text_count(count_of(result, "opened")).text, text_count(count_of(result, "repeated")).text,
        text_count(count_of(result, "known")).text, text_count(count_of(result, "set_aside")).text);
}
