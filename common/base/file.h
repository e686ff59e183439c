/* Files, folders and paths. Every returned string is the caller's to free. */
#pragma once

#include "common/base/buf.h"
#include "common/base/error.h"

#include <sys/types.h>

/* Appends the file to `out`. One of more than `limit` bytes is refused without being read. */
bool file_read(const char *path, size_t limit, Buf *out, Error *err);

/* Appends at most the last `limit` bytes. False if it cannot be read; a pipe never blocks it. */
bool file_read_end(const char *path, size_t limit, Buf *out);

/* Creates or replaces the file. */
bool file_write(const char *path, const char *bytes, size_t length, Error *err);

/*
 * The same, but a reader sees the old file or the whole of the new one, and a failure leaves the
 * old. Its mode is kept and a link is followed. A device or a pipe is simply written to.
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

/* `path` as seen from `folder`, or from the working folder if that is NULL. */
char *file_resolve(const char *folder, const char *path);

/* The folder that holds `path`. */
char *file_parent(const char *path);

/* The folder of the running program, or NULL without /proc. */
char *file_program_folder(void);

/* Closes every descriptor above stderr but the `count` in `keep`. For a child after fork(). */
void file_close_others(const int *keep, size_t count);
