/*
 * What an alert says, whichever channel carries it. The functions here are pure. A message's texts
 * may hold anything, such as a task's output, so they are made printable and cut to size here. Each
 * channel then escapes them in its own way, so that none becomes markup or a mention.
 */
#pragma once

#include "common/base/buf.h"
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
    const char *state;   /* as `rota status` shows it */
    const char *summary; /* or NULL */
    bool has_failed;
} MessageTask;

/* A member that is NULL or 0 is left out of the text. */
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
    const char *log_tail;    /* cut from the front if it is too long */
    const char *retry_command;
    int64_t held_back; /* similar messages that were not sent since the last one */
} Message;

/* A message's texts: printable and cut to size, but not yet escaped. Any of them may be empty. */
typedef struct {
    Buf title;    /* "nightly failed" */
    Buf facts;    /* "run 42, for 2026-03-09, took 3m 20s" */
    Buf headline; /* both of these on one line */
    Buf cause, tasks, log_title, log, command, held_back;
} MessageParts;

/* Returns the event's name as the outbox stores it, such as "broken_file". */
const char *message_event_name(MessageEvent event);

MessageParts message_parts(const Message *message);
void message_parts_free(MessageParts *parts);

/* Returns the entity for "&", "<" or ">", or else NULL. The parts' sizes leave room for these. */
const char *message_escape(char c);

/* Returns the message as plain lines without a final newline, for the caller to free. */
char *message_plain(const Message *message);
