/*
 * Noticing at once that a runner on this host has died, or that the DAG folder or the settings have
 * changed. Surveys find all that anyway, so it is no error if the kernel has no watches to spare.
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
    struct Lookout *lookouts;
    size_t count, capacity;
} Watch;

void watch_open(Watch *watch, const Settings *settings, bool includes_dags);
void watch_close(Watch *watch);

/* Takes the events, and returns whether any is a reason to look. */
bool watch_drain(Watch *watch);
