/*
 * Runs the real programs from a test. It needs a sandbox, whose teardown ends every process that is
 * still running.
 */
#pragma once

#include "tests/support/test.h"

#include <jansson.h>
#include <sys/types.h>

typedef struct Process Process;
struct Process {
    pid_t pid;
    const char *command; /* for messages */
    const char *out_path, *err_path;
    /* These are set once it has ended. */
    bool ended;
    int status; /* the exit code, or 128 and the signal */
    const char *out, *err;
    Duration elapsed;
    /* The peak resident size, which is at least the test program's own size at the start. */
    int64_t peak_bytes;

    Duration started;
    json_t *json;
    Process *older;
};

#define ARGV(...) ((const char *const[]){__VA_ARGS__, NULL})

/* START("rota-votes", "rebuild") runs in the background. RUN waits, and RUN_OK demands exit 0. */
#define START(...) process_start(ARGV(__VA_ARGS__))
#define RUN(...) process_wait(START(__VA_ARGS__))
#define RUN_OK(...) assert_exit(START(__VA_ARGS__), 0)

/* Waits for the process and returns it. Any other exit status fails the test, with the output. */
#define assert_exit(process, status) process_check_exit((process), (status), __FILE__, __LINE__)

/* Starts a program from the PATH, with an empty stdin. For other input, go through "sh", "-c". */
Process *process_start(const char *const *argv);
Process *process_wait(Process *process);
bool process_has_ended(Process *process);
void process_signal(const Process *process, int number);

/* Returns the stdout of an ended process, parsed. The process owns the value. */
json_t *process_json(Process *process);

/* Returns the integer under `key` in that JSON. The test fails if there is none. */
int64_t process_count(Process *process, const char *key);

void process_end_all(void);
Process *process_check_exit(Process *process, int status, const char *file, int line);
