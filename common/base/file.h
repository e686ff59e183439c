/*
 * Reads and writes whole files, makes and removes folders, and works with paths. Errors name the
 * path. The caller frees every string that is returned.
 */
#pragma once

#include "common/base/buf.h"
#include "common/base/error.h"

#include <sys/types.h>

/* Appends the file to `out`. It fails if the file has more than `limit` bytes. */
bool file_read(const char *path, size_t limit, Buf *out, Error *err);

/* Appends at most the last `limit` bytes, and never blocks. Returns false if it cannot read. */
bool file_read_end(const char *path, size_t limit, Buf *out);

/* Creates or replaces the file. */
bool file_write(const char *path, const char *bytes, size_t length, Error *err);

/*
 * Replaces the file atomically: a reader sees the old contents or all of the new, and a failure
 * leaves the old. It keeps the file's mode and follows a link. A device or a pipe is simply written
 * to.
 */
bool file_replace(const char *path, const char *bytes, size_t length, Error *err);

/* Writes everything or returns false with errno set. */
bool file_write_all(int fd, const void *bytes, size_t length);
bool file_exists(const char *path);
bool file_is_folder(const char *path);

/* Makes the folder and any missing parents, all with `mode`. */
bool file_make_folders(const char *path, mode_t mode, Error *err);

/* Removes a file, or a folder and all in it, following no link. A missing path is no error. */
bool file_remove_tree(const char *path, Error *err);

/* Makes `path` absolute, starting from `folder`, or from the working folder if that is NULL. */
char *file_resolve(const char *folder, const char *path);

/* Returns the folder that holds `path`. */
char *file_parent(const char *path);

/* Returns the folder of the running program, or NULL if /proc is not mounted. */
char *file_program_folder(void);

/* Closes every descriptor above stderr except the `count` in `keep`. Call it after fork(). */
void file_close_others(const int *keep, size_t count);
