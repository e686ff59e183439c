/* Running the real programs. Needs a sandbox, whose teardown ends whatever is still running. */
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
    int64_t peak_bytes; /* resident; never less than the test program's own size at the start */

    Duration started;
    json_t *json;
    Process *older;
};

#define ARGV(...) ((const char *const[]){__VA_ARGS__, NULL})

/* START("rota-votes", "rebuild") runs in the background. RUN waits, and RUN_OK demands exit 0. */
#define START(...) process_start(ARGV(__VA_ARGS__))
#define RUN(...) process_wait(START(__VA_ARGS__))
#define RUN_OK(...) assert_exit(START(__VA_ARGS__), 0)

/* Waits, shows the output if the status is another, and returns the process. */
#define assert_exit(process, status) process_check_exit((process), (status), __FILE__, __LINE__)

/* Searches the PATH. Stdin is empty; for anything else go through "sh", "-c". */
Process *process_start(const char *const *argv);
Process *process_wait(Process *process);
bool process_has_ended(Process *process);
void process_signal(const Process *process, int number);

/* The stdout of an ended process, parsed. The process owns it. */
json_t *process_json(Process *process);

/* The integer under `key` in that JSON; the test fails if there is none. */
int64_t process_count(Process *process, const char *key);

void process_end_all(void);
Process *process_check_exit(Process *process, int status, const char *file, int line);
