/* The command ingest, which archives one file. The work is done in ingest/ingester.h. */
#include "common/base/log.h"
#include "jobs/archive/commands.h"
#include "jobs/archive/ingest/ingest_counts.h"
#include "jobs/archive/ingest/ingester.h"
#include "jobs/archive/shard_catalog.h"

static const Option options[] = {
    {"response", "NAME", .help = "which response the file holds, if several are declared"},
    {"at", "TIME", .help = "when the records without a retrieved_at were retrieved",
     .type = {VALUE_TIME}},
    {"force", .help = "accept times over a day in the future, and a path that has never matched"},
    {0},
};

static const Response *choose_response(const Job *job, Error *err)
{
    const Declaration *declaration = job->config;
    const char *name = cli_text(&job->args, "response");
    if (!name && declaration->response_count == 1)
        return declaration->responses;
    const Response *response = declaration_response(declaration, name, err);
    if (!name)
        text_copy(err->message, sizeof err->message, "say which response it is, with --response");
    return response;
}

static bool ingest_file(Ingester *ingester, const IngestInput *input, bool force, Error *err)
{
    InputCounts counts;
    if (!ingester_load(ingester, input, &counts, err) ||
        !ingester_check_paths(ingester, force, err))
        return false;
    if (!counts.records && !counts.pages)
        log_warn("there are no records to archive");
    return ingester_apply(ingester, err);
}

static bool run_ingest(Job *job, Error *err)
{
    IngestInput input = {
        .name = cli_operand(&job->args, 0),
        .options = records_read_options(&job->args),
        .at = TIMESTAMP_NONE,
        .allows_future = cli_has(&job->args, "force"),
    };
    cli_read(&job->args, "at", &input.at);

    Shards layout;
    const Response *response = choose_response(job, err);
    if (!response || !shard_catalog_open(job, &layout, err) ||
        !ingester_check_tables(job, layout, response, err))
        return false;
    ingest_counts_start(job);
    Ingester *ingester = ingester_open(job, layout, response, err);
    const bool ok = ingester && ingest_file(ingester, &input, cli_has(&job->args, "force"), err);
    ingester_close(ingester);
    if (ok)
        ingest_counts_report(job, job->dry_run ? "would ingest" : "ingested");
    else
        json_object_clear(job->result); /* it would count a chunk that was rolled back */
    return ok;
}

const JobCommand archive_ingest_command = {
    .command = {"ingest",
                "FILE",
                "Archive the records in a file of JSON Lines, JSON or CSV",
                "Records apply in time order, then in the file's order. Ingesting a file again\n"
                "changes nothing. \"-\" is stdin.\n"
                "\n"
                "Example:\n"
                "  rota-archive ingest --response highscore scores.jsonl",
                {options, records_options},
                (const char *const[]){"load", "import", NULL}},
    .run = run_ingest,
    .writes = true,
};
