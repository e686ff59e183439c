#include "scheduler/runner/reload.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/stop.h"
#include "common/text/utf8.h"
#include "scheduler/dag/catalog.h"
#include "scheduler/exec/runner_lock.h"
#include "scheduler/store/runners.h"
#include "scheduler/store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/wait.h>
#include <unistd.h>

/* These pass from one release to the next, so they must never change. */
#define CHECK_VARIABLE "ROTA_INTERNAL_RELOAD_CHECK" /* the daemon's runner id, or "-" for none */
#define SUCCESSOR_VARIABLE "ROTA_INTERNAL_RELOADED"
#define READY "ready to take over\n"

#define CHECK_TIMEOUT (30 * SECOND)

enum {
    MOST_PRINTED = 4096,
    MOST_ARGUMENT_BYTES = 1 << 20,
};

static sigset_t make_set(int first, int second)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, first);
    sigaddset(&set, second);
    return set;
}

void reload_block_signal(void)
{
    const sigset_t hangup = make_set(SIGHUP, SIGHUP);
    sigprocmask(SIG_BLOCK, &hangup, NULL);
}

bool reload_take_signal(void)
{
    const sigset_t hangup = make_set(SIGHUP, SIGHUP);
    return sigtimedwait(&hangup, NULL, &(struct timespec){0}) == SIGHUP;
}

/* The path by which the daemon was started. It may be a link that now leads to another release. */
static const char *program_path(void)
{
    return (const char *)getauxval(AT_EXECFN);
}

/* Returns the daemon's own arguments, followed by a NULL. */
static char **read_arguments(Arena *arena, Error *err)
{
    Buf line = {0};
    char **arguments = NULL;
    if (file_read("/proc/self/cmdline", MOST_ARGUMENT_BYTES, &line, err)) {
        arguments = arena_alloc(arena, line.length + 1, sizeof *arguments);
        for (size_t at = 0, count = 0; at < line.length; at += strlen(line.data + at) + 1)
            arguments[count++] = arena_strdup(arena, line.data + at);
    }
    buf_free(&line);
    return arguments;
}

static _Noreturn void exec_check(char **arguments, const Session *session, int output)
{
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    setenv(CHECK_VARIABLE, session ? session->id : "-", 1);
    execv(program_path(), arguments);
    dprintf(STDERR_FILENO, "cannot run it: %s\n", strerror(errno));
    _exit(1);
}

/* Returns false if the check has to be cut short. */
static bool read_check(int fd, Session *session, Buf *printed)
{
    const Duration deadline = clock_monotonic() + CHECK_TIMEOUT;
    while (clock_monotonic() < deadline && !stop_requested()) {
        if (session && clock_monotonic() >= session_renewal_due(session))
            session_renew(session);
        if (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, 50) <= 0)
            continue;
        char chunk[MOST_PRINTED];
        const ssize_t got = read(fd, chunk, sizeof chunk);
        if (got <= 0)
            return true;
        buf_add_bytes(printed, chunk, (size_t)got);
        if (printed->length > MOST_PRINTED)
            buf_consume(printed, printed->length - MOST_PRINTED);
    }
    return false;
}

static bool run_check(char **arguments, Session *session, Error *err)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return error_from_errno(err, "cannot make a pipe");
    const pid_t pid = fork();
    if (pid == 0)
        exec_check(arguments, session, ends[1]);
    bool ok = pid > 0 || error_from_errno(err, "cannot start a process");
    close(ends[1]);

    Buf printed = {0};
    const bool has_ended = ok && read_check(ends[0], session, &printed);
    close(ends[0]);
    if (ok) {
        kill(pid, SIGKILL);
        waitpid(pid, NULL, 0);
    }
    if (ok && !text_ends_with(buf_text(&printed), READY)) {
        Buf said = {0};
        utf8_add_printable(&said, buf_text(&printed), printed.length);
        ok = error_set(err, ERROR_FAILED, "%s %s%s%s", program_path(),
                       has_ended ? "cannot take over" : "did not answer", said.length ? ":\n" : "",
                       said.length ? text_trim(said.data) : "");
        buf_free(&said);
    }
    buf_free(&printed);
    return ok;
}

static void exec_successor(char **arguments, Session *session, Error *err)
{
    /* The successor has the whole lease in which to migrate the schema and adopt the tries. */
    if (session)
        session_renew(session);
    /* A stop signal that comes from here on waits until the successor has adopted the tries. */
    const sigset_t stops = make_set(SIGINT, SIGTERM);
    sigprocmask(SIG_BLOCK, &stops, NULL);
    if (stop_check(err)) {
        setenv(SUCCESSOR_VARIABLE, "1", 1);
        fflush(stdout);
        execv(program_path(), arguments);
        error_from_errno(err, "cannot run %s", program_path());
        unsetenv(SUCCESSOR_VARIABLE);
    }
    sigprocmask(SIG_UNBLOCK, &stops, NULL);
}

void reload_replace_daemon(Session *session)
{
    Arena arena = {0};
    Error err;
    log_info("reloading");
    char **arguments = read_arguments(&arena, &err);
    if (arguments && run_check(arguments, session, &err))
        exec_successor(arguments, session, &err);
    log_warn("the daemon is not reloaded, and stays as it is: %s", err.message);
    arena_free(&arena);
}

bool reload_finish(void)
{
    const bool is_successor = settings_getenv(SUCCESSOR_VARIABLE);
    unsetenv(SUCCESSOR_VARIABLE);
    const sigset_t stops = make_set(SIGINT, SIGTERM);
    sigprocmask(SIG_UNBLOCK, &stops, NULL);
    return is_successor;
}

bool reload_is_check(void)
{
    return settings_getenv(CHECK_VARIABLE);
}

static bool check_dags(const Settings *settings, Error *err)
{
    Catalog catalog = {0};
    const bool ok = catalog_load(&catalog, settings, err);
    catalog_free(&catalog);
    return ok;
}

bool reload_answer(const Settings *settings, Error *err)
{
    static const char *const restart =
        "its tasks could not be adopted there; restart the daemon instead";
    const char *runner = settings_getenv(CHECK_VARIABLE);
    const bool has_runner = !text_equal(runner, "-");
    if (has_runner && !runner_lock_exists(settings->state_dir, runner)) {
        error_set(err, ERROR_USAGE, "the settings now name another state folder");
        return error_hint(err, "%s", restart);
    }
    Db *db = check_dags(settings, err) ? store_open_unmigrated(settings, err) : NULL;
    const bool ok =
        db && (!has_runner || runners_require(db, runner, err) || error_hint(err, "%s", restart));
    db_close(db);
    if (ok)
        fputs(READY, stdout);
    return ok;
}
