/*
 * Gives access to files that are compiled into a program, such as its SQL, so that it needs no data
 * folder. rota_library() in CMake generates one table of them for each library.
 */
#pragma once

typedef struct {
    const char *path; /* from the top of the source tree, in sorted order; NULL ends the table */
    const char *text;
} EmbeddedFile;

/* Returns the text of the file. A missing file is a mistake in the build, and aborts. */
const char *embedded_text(const EmbeddedFile *files, const char *path);
