#include "scheduler/exec/runner_lock.h"

#include "common/base/file.h"
#include "common/base/stop.h"
#include "common/text/timestamp.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#define PATIENCE (3 * SECOND)

char *runner_lock_folder(const char *state_dir)
{
    return mem_printf("%s/runners", state_dir);
}

static char *lock_path(const char *state_dir, const char *runner, const char *holder)
{
    return mem_printf("%s/runners/%s.%s", state_dir, runner, holder);
}

static int take_lock(const char *state_dir, const char *runner, const char *holder, Error *err)
{
    char *path = lock_path(state_dir, runner, holder);
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
    if (fd < 0 || flock(fd, LOCK_EX) != 0) {
        error_from_errno(err, "cannot lock %s", path);
        if (fd >= 0)
            close(fd);
        fd = -1;
    }
    free(path);
    return fd;
}

bool runner_lock_take(RunnerLock *lock, const char *state_dir, const char *runner, Error *err)
{
    *lock = (RunnerLock){-1, -1};
    char *folder = runner_lock_folder(state_dir);
    if (file_make_folders(folder, 0755, err))
        lock->runner_fd = take_lock(state_dir, runner, "runner", err);
    if (lock->runner_fd >= 0)
        lock->supervisors_fd = take_lock(state_dir, runner, "crew", err);
    free(folder);
    return lock->supervisors_fd >= 0 ||
           error_hint(err, "make room in the state folder, or name another in ROTA_STATE_DIR");
}

void runner_lock_release(RunnerLock *lock)
{
    if (lock->supervisors_fd >= 0)
        close(lock->supervisors_fd);
    if (lock->runner_fd >= 0)
        close(lock->runner_fd);
    *lock = (RunnerLock){-1, -1};
}

static bool is_free(const char *state_dir, const char *runner, const char *holder)
{
    char *path = lock_path(state_dir, runner, holder);
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    free(path);
    if (fd < 0)
        return false;
    const bool taken = flock(fd, LOCK_SH | LOCK_NB) == 0;
    close(fd);
    return taken;
}

bool runner_lock_is_gone(const char *state_dir, const char *runner)
{
    if (!is_free(state_dir, runner, "runner"))
        return false;
    Error ignored;
    const Duration deadline = clock_monotonic() + PATIENCE;
    while (!is_free(state_dir, runner, "crew"))
        if (!is_free(state_dir, runner, "runner") /* another runner has removed it */ ||
            clock_monotonic() > deadline || !stop_sleep(2 * MILLISECOND, &ignored))
            return false;
    return true;
}

void runner_lock_remove(const char *state_dir, const char *runner)
{
    static const char *const holders[] = {"runner", "crew"};
    for (size_t i = 0; i < ARRAY_LEN(holders); i++) {
        char *path = lock_path(state_dir, runner, holders[i]);
        unlink(path);
        free(path);
    }
}
