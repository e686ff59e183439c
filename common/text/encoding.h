/*
 * Converts the bytes of a text file to UTF-8, a piece at a time, for the readers of YAML, SQL and
 * data files.
 *
 * A byte-order mark decides the encoding, and is dropped. Without one, the first bytes outside
 * ASCII decide between UTF-8 and Windows-1252. What is taken for UTF-8 passes unchecked, so that
 * the reader can say on which line a bad byte is.
 */
#pragma once

#include "common/base/buf.h"
#include "common/base/error.h"

#include <iconv.h>

/* Needs no init function: a zeroed struct detects the encoding. Set `name` to choose one. */
typedef struct {
    const char *name; /* as iconv knows it; NULL until it has been detected */
    bool guessed;     /* it was taken for Windows-1252, which the bytes cannot prove */
    bool started;
    bool converts;
    iconv_t converter;
    Buf unfinished; /* the start of a character that the next piece completes */
} Encoding;

/*
 * Adds the next piece of the file to `out`. The first piece has at least four bytes, unless it is
 * also the last. An unknown name is ERROR_USAGE.
 */
bool encoding_decode(Encoding *encoding, const char *bytes, size_t length, bool last, Buf *out,
                     Error *err);
void encoding_free(Encoding *encoding);
