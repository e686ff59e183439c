#include "scheduler/exec/runner_lock.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/stop.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

/* The name that 1.0.0 gave the supervisors' file, by which its dead runners are still found. */
#define SUPERVISORS "crew"

/* Starts the runner's file. The list follows: paths that each end in a NUL. */
typedef struct {
    char boot_id[40]; /* The file is never synced, so after a power cut it may be out of date. */
    int64_t from, to; /* the bytes of the list that still count */
} ListHeader;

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
    *lock = (RunnerLock){runner_lock_folder(state_dir), -1, -1};
    if (file_make_folders(lock->folder, 0755, err))
        lock->runner_fd = take_lock(state_dir, runner, "runner", err);
    if (lock->runner_fd >= 0)
        lock->supervisors_fd = take_lock(state_dir, runner, SUPERVISORS, err);
    return lock->supervisors_fd >= 0 ||
           error_hint(err, "make room in the state folder, or name another in ROTA_STATE_DIR");
}

void runner_lock_release(RunnerLock *lock)
{
    if (lock->supervisors_fd >= 0)
        close(lock->supervisors_fd);
    if (lock->runner_fd >= 0)
        close(lock->runner_fd);
    free(lock->folder);
    buf_free(&lock->unlaunched);
    *lock = (RunnerLock){NULL, -1, -1};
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

bool runner_lock_is_gone(const char *state_dir, const char *runner, Duration deadline)
{
    if (!is_free(state_dir, runner, "runner"))
        return false;
    Error ignored;
    while (!is_free(state_dir, runner, SUPERVISORS))
        if (!is_free(state_dir, runner, "runner") /* another runner has removed it */ ||
            clock_monotonic() > deadline || !stop_sleep(2 * MILLISECOND, &ignored))
            return false;
    return true;
}

void runner_lock_remove(const char *state_dir, const char *runner)
{
    static const char *const holders[] = {"runner", SUPERVISORS};
    for (size_t i = 0; i < ARRAY_LEN(holders); i++) {
        char *path = lock_path(state_dir, runner, holders[i]);
        unlink(path);
        free(path);
    }
}

bool runner_lock_exists(const char *state_dir, const char *runner)
{
    char *path = lock_path(state_dir, runner, "runner");
    const bool exists = file_exists(path);
    free(path);
    return exists;
}

/* Returns "" if the kernel does not say. */
static const char *boot_id(void)
{
    static char id[sizeof(ListHeader){0}.boot_id];
    Buf text = {0};
    Error ignored;
    if (!*id && file_read("/proc/sys/kernel/random/boot_id", sizeof id, &text, &ignored))
        text_copy(id, sizeof id, buf_text(&text));
    buf_free(&text);
    return id;
}

static void write_header(const RunnerLock *lock, size_t from, size_t to)
{
    ListHeader header = {.from = (int64_t)from, .to = (int64_t)to};
    text_copy(header.boot_id, sizeof header.boot_id, boot_id());
    /* An empty file lists nothing, which is always safe. */
    if (pwrite(lock->runner_fd, &header, sizeof header, 0) != sizeof header &&
        ftruncate(lock->runner_fd, 0) != 0)
        log_warn("cannot write to the runner's lock in %s: %s", lock->folder, strerror(errno));
}

void runner_lock_list_unlaunched(RunnerLock *lock, TextList log_paths)
{
    Buf *list = &lock->unlaunched;
    /*
     * The header never covers a list that is being written, so a kill can come at any point. Nor
     * may an old list stay: a try that its pool refused may yet be started by another runner, and
     * adopted by this one.
     */
    if (list->length)
        write_header(lock, 0, 0);
    buf_clear(list);
    for (size_t i = 0; i < log_paths.count; i++)
        buf_add_bytes(list, log_paths.items[i], strlen(log_paths.items[i]) + 1);
    if (!list->length)
        return;
    if (pwrite(lock->runner_fd, list->data, list->length, sizeof(ListHeader)) ==
        (ssize_t)list->length)
        write_header(lock, 0, list->length);
    else
        buf_clear(list);
}

void runner_lock_note_launch(const RunnerLock *lock, const char *log_path)
{
    const Buf *list = &lock->unlaunched;
    for (size_t at = 0; at < list->length;) {
        const char *listed = list->data + at;
        at += strlen(listed) + 1;
        if (text_equal(listed, log_path))
            write_header(lock, at, list->length);
    }
}

TextList runner_lock_read_unlaunched(Arena *arena, const char *state_dir, const char *runner)
{
    Buf file = {0};
    Error ignored;
    ListHeader header = {0};
    if (file_read(arena_adopt(arena, lock_path(state_dir, runner, "runner")), 64 << 20, &file,
                  &ignored) &&
        file.length >= sizeof header)
        memcpy(&header, file.data, sizeof header);

    TextList paths = {0};
    if (*boot_id() && strncmp(header.boot_id, boot_id(), sizeof header.boot_id) == 0 &&
        header.from >= 0 && header.from < header.to &&
        (size_t)header.to <= file.length - sizeof header) {
        const char *list = file.data + sizeof header;
        paths.items = arena_alloc(arena, (size_t)(header.to - header.from), sizeof *paths.items);
        for (const char *at = list + header.from; at < list + header.to; at += strlen(at) + 1)
            paths.items[paths.count++] = arena_strdup(arena, at);
    }
    buf_free(&file);
    return paths;
}
