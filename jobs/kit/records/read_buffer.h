/* A window of UTF-8 text that slides over a file, a pipe or bytes in memory. */
#pragma once

#include "common/base/sha256.h"
#include "common/text/encoding.h"

typedef struct {
    /* What has been read but not yet used. A NUL follows it, so a scan needs no other bound. */
    const char *at, *end;
    bool ended;   /* nothing follows `end` */
    int64_t line; /* of `at` */

    int64_t size; /* 0 if unknown */
    int64_t position;
    Encoding encoding;
    Sha256 *digest; /* If set, it is given every byte that is read. read_buffer_close() frees it. */

    bool is_file;
    int fd;
    const char *memory;
    char *chunk;
    Buf window;
} ReadBuffer;

/* Each starts an empty window. "-" is stdin. */
bool read_buffer_open(ReadBuffer *input, const char *path, Error *err);
void read_buffer_open_bytes(ReadBuffer *input, const char *bytes, size_t length);

/* A window that is all there is, on borrowed UTF-8 that a NUL follows. */
void read_buffer_open_text(ReadBuffer *input, const char *at, const char *end, int64_t line);

/* Drops what was used and reads on. Pointers into the window become invalid. */
bool read_buffer_extend(ReadBuffer *input, Error *err);

/* Passes a byte-order mark at the start of the window, which is left where files were joined. */
static inline void read_buffer_pass_mark(ReadBuffer *input)
{
    if (input->at[0] == '\xef' && input->at[1] == '\xbb' && input->at[2] == '\xbf')
        input->at += 3;
}

/* The end of the line that `at` is in: a CR, an LF or the end of the window. */
const char *read_buffer_line_end(const ReadBuffer *input, const char *at);

/* Where the line after that end starts. */
const char *read_buffer_next_line(const ReadBuffer *input, const char *line_end);

/* Whether the line that ends there might go on, or its CR have an LF, past the window. */
bool read_buffer_is_cut(const ReadBuffer *input, const char *line_end);

void read_buffer_close(ReadBuffer *input);
