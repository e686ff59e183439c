/*
 * What a notification says, for Slack and for the log. Pure functions. Every text may be anything:
 * it is cleaned, escaped and cut to Slack's limits here, and never becomes markup or a mention.
 */
#pragma once

#include "common/text/duration.h"

typedef enum {
    MESSAGE_START,
    MESSAGE_RETRY,
    MESSAGE_FAILURE,
    MESSAGE_SUCCESS,
    MESSAGE_RECOVERY,
    MESSAGE_LATE,
    MESSAGE_BROKEN_FILE,
    MESSAGE_TEST,
} MessageEvent;

typedef struct {
    const char *name;
    /* As `rota status` shows it. When not all tasks fit, those that are "failed" are kept first. */
    const char *state;
    const char *summary; /* or NULL */
} MessageTask;

/* Whatever is NULL or 0 is left out. */
typedef struct {
    MessageEvent event;
    const char *dag; /* for MESSAGE_BROKEN_FILE, the file */
    int64_t run_id;
    const char *date; /* the logical date, as it should be shown */
    Duration duration;
    const char *cause; /* why it failed, is late or does not load; may have several lines */
    const MessageTask *tasks;
    size_t task_count;
    const char *failed_task; /* whose log it is; for MESSAGE_RETRY, the one to be tried again */
    const char *log_tail;    /* its end is what is kept */
    const char *retry_command;
    int64_t held_back; /* similar messages that were not sent since the last one */
} Message;

/* The JSON body for an incoming webhook, for the caller to free. */
char *message_slack(const Message *message);

/* Plain lines without a final newline, for the caller to free. */
char *message_plain(const Message *message);
