/*
 * Hosts made of namespaces. Each has its own network, name and processes, and all see the same
 * files. They meet at a bridge on the test's own host, which has no way out. Every address is in
 * 127.0.0.0/8.
 */
#pragma once

#include "tests/support/process.h"

/* The addresses of the test's own host, which has the bridge. */
#define HUB_ADDRESS "127.1.0.1"
#define HUB_SECOND_ADDRESS "127.1.0.2"
#define HUB_NETWORK "127.1.0.0/24"

enum {
    SKIP_CODE = 77
};

typedef struct {
    const char *name;
    int number; /* the last byte of its address */
    pid_t init;
} Host;

/*
 * Call this first in main(). It moves the program into namespaces, so that all it starts ends with
 * it. Where that is not allowed, it says so and exits with SKIP_CODE.
 */
void hosts_isolate(void);

Host host_boot(const char *name);

/* Kills all its processes at once, and takes it off the network. */
void host_crash(const Host *host);

/* A cut host's packets vanish, and neither end is told. */
void host_cut(const Host *host);
void host_mend(const Host *host);

/* Like START, with a state folder that is the host's alone. */
#define START_ON(host, ...) host_start((host), ARGV(__VA_ARGS__))
Process *host_start(const Host *host, const char *const *argv);

/* Starts a process that outlasts the test, on the test's own host if `host` is NULL. */
pid_t host_start_daemon(const Host *host, const char *log_path, const char *const *argv);
