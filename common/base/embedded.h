/* Files that the build compiles in. rota_library() in CMake makes a table for each library. */
#pragma once

typedef struct {
    const char *path; /* from the top of the source tree, in sorted order; NULL ends the table */
    const char *text;
} EmbeddedFile;

/* Aborts if there is no such file, which is a mistake in the build. */
const char *embedded_text(const EmbeddedFile *files, const char *path);
