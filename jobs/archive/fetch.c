/*
 * The command fetch, which goes through the responses and their URLs, and counts what fails. The
 * pages of each URL are the work of fetch/poller.h.
 */
#include "common/base/log.h"
#include "jobs/archive/commands.h"
#include "jobs/archive/fetch/poller.h"
#include "jobs/archive/ingest/ingest_counts.h"
#include "jobs/archive/shard_catalog.h"

#include <inttypes.h>

static const Option options[] = {
    {"response", "NAME", .help = "fetch only this response", .repeats = true},
    {"force", .help = "accept a path that has never matched in any record"},
    {0},
};

typedef struct {
    Poller poller;
    int64_t urls, failed_urls;
    int64_t with_bad_paths; /* responses */
} FetchRun;

/* A URL that fails is reported, and does not keep the others from their turn. */
static bool fetch_url(FetchRun *run, size_t number, Error *err)
{
    run->urls++;
    if (poller_fetch_url(&run->poller, number, err))
        return true;
    if (err->kind != ERROR_FAILED || ingester_is_broken(run->poller.ingester))
        return false;
    log_error(err);
    run->failed_urls++;
    return true;
}

static bool fetch_response(FetchRun *run, const Response *response, Error *err)
{
    Poller *poller = &run->poller;
    Job *job = poller->job;
    poller->response = response;
    if (!downloader_prepare(&poller->downloader, &response->fetch, &job->arena, err))
        return false;
    poller->ingester = ingester_open(job, poller->layout, response, err);
    bool ok = poller->ingester != NULL;
    for (size_t i = 0; ok && i < response->fetch.url_count; i++)
        ok = fetch_url(run, i, err);

    /* One reply proves little, and cannot be had again, so paths are judged after archiving. */
    if (ok && !ingester_check_paths(poller->ingester, cli_has(&job->args, "force"), err)) {
        ok = err->kind == ERROR_FAILED;
        run->with_bad_paths++;
        if (ok)
            log_error(err);
    }
    ingester_close(poller->ingester);
    return ok;
}

/* Finds what would stop a later response, while nothing has been written. */
static bool check_response(FetchRun *run, const Response *response, Error *err)
{
    Job *job = run->poller.job;
    if (!downloader_prepare(&run->poller.downloader, &response->fetch, &job->arena, err))
        return error_prefix(err, "%s", response->name);
    return ingester_check_tables(job, run->poller.layout, response, err);
}

typedef bool ResponseAction(FetchRun *run, const Response *response, Error *err);

static bool for_each_chosen(FetchRun *run, TextList named, ResponseAction *action, Error *err)
{
    const Declaration *declaration = run->poller.job->config;
    for (size_t i = 0; i < declaration->response_count; i++) {
        const Response *response = &declaration->responses[i];
        const bool is_chosen = !named.count || text_list_contains(&named, response->name);
        if (is_chosen && response->fetch.url_count && !action(run, response, err))
            return false;
    }
    return true;
}

static bool check_named(const Declaration *declaration, TextList named, Error *err)
{
    for (size_t i = 0; i < named.count; i++) {
        const Response *response = declaration_response(declaration, named.items[i], err);
        if (!response)
            return false;
        if (!response->fetch.url_count) {
            error_set(err, ERROR_USAGE, "the response %s has no URLs", response->name);
            return error_hint(err, "give it a \"fetch\" section in the settings");
        }
    }
    return true;
}

static bool run_fetch(Job *job, Error *err)
{
    const TextList named = cli_texts(&job->args, "response");
    FetchRun run = {.poller = {.job = job}};
    Poller *poller = &run.poller;
    if (!check_named(job->config, named, err) || !shard_catalog_open(job, &poller->layout, err) ||
        !for_each_chosen(&run, named, check_response, err))
        return false;

    ingest_counts_start(job);
    progress_start(&poller->progress, "fetching", 0, "replies");
    const bool ok = for_each_chosen(&run, named, fetch_response, err);
    progress_finish(&poller->progress);
    if (!ok) {
        json_object_clear(job->result); /* It would count a chunk that was rolled back. */
        return false;
    }

    job_set_count(job, "replies", poller->progress.done);
    job_set_count(job, "retries", poller->downloader.retries);
    job_set_count(job, "failed_urls", run.failed_urls);
    if (run.urls)
        ingest_counts_report(job, job->dry_run ? "fetched, and would ingest" : "fetched");
    else
        job_summary(job, "nothing to fetch: no response has a \"fetch\" section");
    if (run.failed_urls)
        return error_set(err, ERROR_FAILED, "%" PRId64 " of %s failed", run.failed_urls,
                         text_quantity(run.urls, "URL", "URLs").text);
    return !run.with_bad_paths ||
           error_set(err, ERROR_FAILED, "%s a path that has never matched",
                     text_quantity(run.with_bad_paths, "response has", "responses have").text);
}

const JobCommand archive_fetch_command = {
    .command = {"fetch", .summary = "Get the declared URLs, and ingest their replies",
                .details = "A reply that fails or is cut off archives nothing. The other URLs are "
                           "still\nfetched, and the exit code is then 1.",
                .options = {options}},
    .run = run_fetch,
    .writes = true,
};
