/*
 * Wakes a runner at once when another runner on this host dies, or when the DAG folder or the
 * settings change. Each claim looks for all that anyway, so it is no error if inotify is not there.
 */
#pragma once

#include "common/config/settings.h"

/* An editor saves in several steps, and a lock is released just after its file is closed. */
#define WATCH_SETTLING (100 * MILLISECOND)

typedef struct {
    bool is_open;
    const Settings *settings;
    bool includes_dags;
    int fd; /* -1 if there is nothing to poll */
    struct WatchedFolder *folders;
    size_t count, capacity;
} Watch;

void watch_open(Watch *watch, const Settings *settings, bool includes_dags);
void watch_close(Watch *watch);

/* Reads the events, and returns whether any of them is a reason to claim. */
bool watch_drain(Watch *watch);
