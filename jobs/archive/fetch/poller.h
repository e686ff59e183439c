/*
 * Goes through the pages of one declared URL, and archives each as it arrives. It gets them through
 * downloader.h, finds the next through paging.h, and decides where they end.
 */
#pragma once

#include "jobs/archive/fetch/downloader.h"
#include "jobs/archive/ingest/ingester.h"
#include "jobs/kit/progress.h"

/* The caller sets all of it, and owns what it points to. */
typedef struct {
    Job *job;
    Shards layout;
    Progress progress; /* It counts the replies that were archived. */
    /* These three are for the response that is being fetched. */
    const Response *response;
    Downloader downloader;
    Ingester *ingester;
} Poller;

/* Fetches the response's URL at `number`, from 0. After a failure its earlier pages stay archived.
 */
bool poller_fetch_url(Poller *poller, size_t number, Error *err);
