/*
 * Writes a try's log. An executor passes in whatever the try prints; this module masks the secrets,
 * writes the file, and keeps the last few kilobytes in memory for the try's result. A log that
 * grows past max_log_size keeps its beginning and its end.
 */
#pragma once

#include "scheduler/exec/spec.h"

typedef struct {
    const TrySpec *spec;
    Mask mask;
    int fd;          /* -1 until there is something to write */
    int64_t size;    /* bytes so far, including those past max_log_size */
    Buf tail;        /* the last TRY_MAX_TAIL bytes */
    Buf masked;      /* scratch space between the mask and the file */
    int write_errno; /* from the first write that failed, or 0 */
} Capture;

/* Makes the folder of the try's log and output, unless it is there. */
bool capture_make_folder(const TrySpec *spec, Error *err);

/* `spec` must outlive the capture. The file is created when the first byte is added. */
Capture capture_start(const TrySpec *spec);
void capture_add(Capture *capture, const char *bytes, size_t length);

/* Adds a line from rota itself. */
void capture_note(Capture *capture, const char *format, ...) PRINTF_LIKE(2, 3);

/* Closes and frees the capture. Sets the result's log tail, and its warning if a write failed. */
void capture_finish(Capture *capture, Arena *arena, TryResult *result);

/* Returns the tail of the log that a lost try left behind, or NULL. */
const char *capture_read_tail(Arena *arena, const char *path);

/* Returns the first line of `text` as a log's tail would show it: masked and printable. */
const char *capture_first_line(Arena *arena, const TrySpec *spec, const char *text);
