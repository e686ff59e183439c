/*
 * A window of UTF-8 text that slides over a file, a pipe or bytes in memory. The parsers read the
 * window in place and move `at` past what they have used. When a record runs past `end`, they
 * extend the window and parse that record again.
 */
#pragma once

#include "common/base/sha256.h"
#include "common/text/encoding.h"

typedef struct {
    /* What has been read but not yet used. A NUL follows it, so a scan needs no other bound. */
    const char *at, *end;
    bool ended;   /* nothing follows `end` */
    int64_t line; /* The number of the line that `at` is in. */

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

/* These start with an empty window. The path "-" is stdin. */
bool read_buffer_open(ReadBuffer *input, const char *path, Error *err);
void read_buffer_open_bytes(ReadBuffer *input, const char *bytes, size_t length);

/* Makes borrowed UTF-8, which a NUL must follow, the whole of the input. */
void read_buffer_open_text(ReadBuffer *input, const char *at, const char *end, int64_t line);

/* Drops what was used and reads on. Pointers into the window become invalid. */
bool read_buffer_extend(ReadBuffer *input, Error *err);

/* Passes a byte-order mark at the start of the window, which is left where files were joined. */
static inline void read_buffer_pass_mark(ReadBuffer *input)
{
    if (input->at[0] == '\xef' && input->at[1] == '\xbb' && input->at[2] == '\xbf')
        input->at += 3;
}

/* Returns the end of the line that `at` is in: a CR, an LF or the end of the window. */
const char *read_buffer_line_end(const ReadBuffer *input, const char *at);

/* Returns the start of the line after that end. */
const char *read_buffer_next_line(const ReadBuffer *input, const char *line_end);

/* Returns true if the line may go on past the window, or if an LF may still follow its CR. */
bool read_buffer_is_cut(const ReadBuffer *input, const char *line_end);

void read_buffer_close(ReadBuffer *input);
