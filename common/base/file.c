#include "common/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static bool too_large(const char *path, size_t limit, Error *err)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB"};
    size_t unit = 0;
    for (; limit && limit % 1024 == 0 && unit + 1 < ARRAY_LEN(units); unit++)
        limit /= 1024;
    error_set(err, ERROR_FAILED, "%s is larger than the limit of %zu %s", path, limit, units[unit]);
    return error_hint(err, "check that it is the right file, and make it smaller");
}

static bool read_to_end(int fd, const char *path, size_t limit, Buf *out, Error *err)
{
    struct stat info;
    if (fstat(fd, &info) == 0 && S_ISREG(info.st_mode) && (size_t)info.st_size > limit)
        return too_large(path, limit, err);

    for (size_t total = 0; total <= limit;) {
        char chunk[16384];
        const ssize_t got = read(fd, chunk, sizeof chunk);
        if (got < 0)
            return error_from_errno(err, "cannot read %s", path);
        if (got == 0)
            return true;
        buf_add_bytes(out, chunk, (size_t)got);
        total += (size_t)got;
    }
    return too_large(path, limit, err);
}

bool file_read(const char *path, size_t limit, Buf *out, Error *err)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return error_from_errno(err, "cannot read %s", path);
    const bool ok = read_to_end(fd, path, limit, out, err);
    close(fd);
    return ok;
}

bool file_read_end(const char *path, size_t limit, Buf *out)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return false;
    char *bytes = mem_alloc(limit, 1);
    const off_t size = lseek(fd, 0, SEEK_END);
    const ssize_t got = pread(fd, bytes, limit, MAX(size - (off_t)limit, 0));
    buf_add_bytes(out, bytes, (size_t)MAX(got, 0));
    free(bytes);
    close(fd);
    return got >= 0;
}

bool file_write_all(int fd, const void *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        const ssize_t wrote = write(fd, (const char *)bytes + done, length - done);
        if (wrote < 0 && errno != EINTR)
            return false;
        done += (size_t)MAX(wrote, 0);
    }
    return true;
}

bool file_write(const char *path, const char *bytes, size_t length, Error *err)
{
    const int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (fd < 0)
        return error_from_errno(err, "cannot write %s", path);
    const bool written = file_write_all(fd, bytes, length);
    return (close(fd) == 0 && written) || error_from_errno(err, "cannot write %s", path);
}

static bool write_and_rename(const char *draft, const char *path, const struct stat *old,
                             const char *bytes, size_t length)
{
    const int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, old ? 0600 : 0666);
    if (fd < 0)
        return false;
    const bool written = file_write_all(fd, bytes, length) &&
                         (!old || fchmod(fd, old->st_mode & 0777) == 0) && fsync(fd) == 0;
    if (close(fd) == 0 && written && rename(draft, path) == 0)
        return true;
    const int cause = errno;
    unlink(draft);
    errno = cause;
    return false;
}

bool file_replace(const char *path, const char *bytes, size_t length, Error *err)
{
    struct stat old;
    const bool exists = stat(path, &old) == 0;
    if (exists && !S_ISREG(old.st_mode))
        return file_write(path, bytes, length, err);

    char resolved[PATH_MAX];
    const char *target = realpath(path, resolved) ? resolved : path;
    char *draft = mem_printf("%s.%d-%jx.tmp", target, getpid(), (uintmax_t)time(NULL));
    const bool ok = write_and_rename(draft, target, exists ? &old : NULL, bytes, length) ||
                    error_from_errno(err, "cannot write %s", path);
    free(draft);
    return ok;
}

bool file_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

bool file_is_folder(const char *path)
{
    struct stat info;
    return stat(path, &info) == 0 && S_ISDIR(info.st_mode);
}

bool file_make_folders(const char *path, mode_t mode, Error *err)
{
    int made = mkdir(path, mode);
    if (made != 0 && errno == ENOENT && strchr(path, '/')) {
        char *parent = file_parent(path);
        const bool ok = file_make_folders(parent, mode, err);
        free(parent);
        if (!ok)
            return false;
        made = mkdir(path, mode);
    }
    const int cause = errno;
    if (made == 0 || file_is_folder(path))
        return true;
    errno = cause;
    return error_from_errno(err, "cannot make the folder %s", path);
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk)
{
    (void)info, (void)type, (void)walk;
    return remove(path) == 0 || errno == ENOENT ? 0 : -1;
}

bool file_remove_tree(const char *path, Error *err)
{
    return nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS) == 0 || errno == ENOENT ||
           error_from_errno(err, "cannot remove %s", path);
}

char *file_resolve(const char *folder, const char *path)
{
    char current[PATH_MAX];
    if (!folder)
        folder = getcwd(current, sizeof current);
    if (*path == '/' || !folder)
        return mem_strdup(path);
    while (strncmp(path, "./", 2) == 0)
        path += 1 + strspn(path + 1, "/");
    if (!*path || strcmp(path, ".") == 0)
        return mem_strdup(folder);
    const bool has_slash = *folder && folder[strlen(folder) - 1] == '/';
    return mem_printf("%s%s%s", folder, has_slash ? "" : "/", path);
}

char *file_parent(const char *path)
{
    char *scratch = mem_strdup(path);
    char *parent = mem_strdup(dirname(scratch));
    free(scratch);
    return parent;
}

char *file_program_folder(void)
{
    char path[PATH_MAX] = "";
    return readlink("/proc/self/exe", path, sizeof path - 1) > 0 ? file_parent(path) : NULL;
}

static void close_between(unsigned first, unsigned last)
{
    if (first > last || close_range(first, last, 0) == 0)
        return;
    /* Kernels before 5.9 lack close_range(). */
    const unsigned limit = (unsigned)MIN(sysconf(_SC_OPEN_MAX), 65536);
    for (unsigned fd = first; fd <= MIN(last, limit); fd++)
        close((int)fd);
}

void file_close_others(const int *keep, size_t count)
{
    for (int first = STDERR_FILENO + 1;;) {
        int kept = INT_MAX;
        for (size_t i = 0; i < count; i++)
            if (keep[i] >= first)
                kept = MIN(kept, keep[i]);
        close_between((unsigned)first, (unsigned)kept - 1);
        if (kept == INT_MAX)
            return;
        first = kept + 1;
    }
}
