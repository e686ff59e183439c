#include "scheduler/exec/local/spawn.h"

#include "common/base/child.h"
#include "common/base/file.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

const char *spawn_find_program(Arena *arena, const char *name, const char *folders, const char *cwd)
{
    if (strchr(name, '/'))
        return arena_adopt(arena, file_resolve(cwd, name));
    for (const char *folder = folders; *folder; folder += *folder == ':') {
        const int length = (int)strcspn(folder, ":");
        const char *path = *folder == '/'
                               ? arena_printf(arena, "%.*s/%s", length, folder, name)
                               : arena_printf(arena, "%s/%.*s/%s", cwd, length, folder, name);
        if (access(path, X_OK) == 0 && !file_is_folder(path))
            return path;
        folder += length;
    }
    return NULL;
}

static const char *search_path(const TrySpec *spec)
{
    return spec_variable(spec, "PATH", "");
}

/* Makes only system calls, so that it is safe after vfork(). */
static void prepare_child(pid_t supervisor, int log_fd)
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    setpgid(0, 0); /* so that `kill 0` in a script spares the supervisor */
    child_die_with(supervisor);
    dup2(log_fd, STDOUT_FILENO);
    dup2(log_fd, STDERR_FILENO);
}

/* Uses vfork(), because fork() would copy the page tables of libpq and all that it loads. */
static pid_t start_program(const TrySpec *spec, const char *program, int log_fd)
{
    volatile int child_errno = 0;
    const pid_t supervisor = getpid();
    const pid_t pid = vfork();
    if (pid == 0) {
        prepare_child(supervisor, log_fd);
        if (chdir(spec->cwd) == 0)
            execve(program, spec_vector(&spec->command), spec_vector(&spec->env));
        child_errno = errno;
        _exit(127);
    }
    if (pid < 0 || !child_errno)
        return pid;
    waitpid(pid, NULL, 0);
    errno = child_errno;
    return -1;
}

static void explain_failure(const TrySpec *spec, const char *program, Error *err)
{
    const int cause = errno;
    const char *name = spec->command.items[0];
    if (program && error_errno_is_shortage(cause)) {
        error_from_errno(err, "cannot run %s", program);
    } else if (!file_is_folder(spec->cwd)) {
        error_set(err, ERROR_FAILED, "cannot start in %s: there is no such folder", spec->cwd);
        error_hint(err, "make it, or change the task's cwd");
    } else if (!program) {
        error_set(err, ERROR_FAILED, "cannot find the program \"%s\" in %s", name,
                  search_path(spec));
        error_hint(err, strchr(name, ' ') ? "a command is a list, with one item for each argument"
                                          : "install it, or give its path, such as ./NAME");
    } else {
        error_set(err, ERROR_FAILED, "cannot run %s: %s", program, strerror(cause));
        if (cause == EACCES)
            error_hint(err, "make it executable with chmod +x");
        else if (cause == ENOEXEC || (cause == ENOENT && file_exists(program)))
            error_hint(err, "its first line must name an interpreter, like #!/bin/sh, and end "
                            "without a carriage return");
        else if (cause == E2BIG)
            error_hint(err, "an argument or a variable can hold 128 KiB; pass a file instead");
    }
}

static pid_t spawn_command(const TrySpec *spec, int log_fd, Error *err)
{
    Arena arena = {0};
    const char *program =
        spawn_find_program(&arena, spec->command.items[0], search_path(spec), spec->cwd);
    const pid_t pid = program ? start_program(spec, program, log_fd) : -1;
    if (pid < 0)
        explain_failure(spec, program, err);
    arena_free(&arena);
    return pid;
}

static pid_t spawn_query(const TrySpec *spec, int log_fd, QueryReport *report, Error *err)
{
    const pid_t supervisor = getpid();
    const pid_t pid = fork();
    if (pid < 0)
        error_from_errno(err, "cannot start a process");
    if (pid != 0)
        return pid;

    prepare_child(supervisor, log_fd);
    file_close_others(NULL, 0);
    clearenv();
    for (char *const *variable = spec_vector(&spec->env); *variable; variable++)
        putenv(*variable);
    _exit(query_run(spec, report));
}

pid_t spawn_try(const TrySpec *spec, int log_fd, QueryReport *report, Error *err)
{
    return spec->sql ? spawn_query(spec, log_fd, report, err) : spawn_command(spec, log_fd, err);
}
