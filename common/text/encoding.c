#include "common/text/encoding.h"

#include "common/text/utf8.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

enum {
    LONGEST_CHARACTER = 4,
};

/* What the bytes outside ASCII look like. */
typedef struct {
    size_t utf8;  /* well-formed characters */
    size_t other; /* bytes that belong to no well-formed character */
    bool foreign; /* the bytes cannot be Western text in Windows-1252 */
} ByteCounts;

/* Returns the length of the byte-order mark, if there is one. */
static size_t read_start(Encoding *encoding, const char *bytes, size_t length)
{
    static const struct {
        const char *mark;
        size_t length;
        const char *name;
    } marks[] = {
        {"\xef\xbb\xbf", 3, "UTF-8"},    {"\xff\xfe\0\0", 4, "UTF-32LE"},
        {"\0\0\xfe\xff", 4, "UTF-32BE"}, {"\xff\xfe", 2, "UTF-16LE"},
        {"\xfe\xff", 2, "UTF-16BE"},
    };
    for (size_t i = 0; i < ARRAY_LEN(marks); i++) {
        if (length >= marks[i].length && memcmp(bytes, marks[i].mark, marks[i].length) == 0) {
            encoding->name = marks[i].name;
            return marks[i].length;
        }
    }
    /* In UTF-16 without a mark, every other byte of ASCII text is zero. */
    if (!encoding->name && length >= 4 && !bytes[0] == !bytes[2] && !bytes[1] == !bytes[3] &&
        !bytes[0] != !bytes[1])
        encoding->name = bytes[0] ? "UTF-16LE" : "UTF-16BE";
    return 0;
}

static ByteCounts count_bytes(const char *bytes, size_t length, bool last)
{
    ByteCounts counts = {0};
    size_t run = 0;
    size_t letters = 0;
    size_t kana = 0; /* bytes that start most Japanese characters, and are rare in the West */
    for (size_t at = 0; at < length;) {
        const size_t ascii = utf8_ascii_prefix(bytes + at, length - at);
        if (ascii) {
            at += ascii;
            run = letters = 0;
            continue;
        }
        const size_t size = utf8_char_length(bytes + at, length - at);
        if (!size && !last && length - at < LONGEST_CHARACTER)
            break;
        counts.utf8 += size > 0;
        counts.other += size == 0;
        /* Western words are mostly ASCII, and Windows-1252 leaves five bytes without a meaning. */
        letters = (unsigned char)bytes[at] >= 0xc0 ? letters + 1 : 0;
        if (++run > 5 || letters > 3 || strchr("\x81\x8d\x8f\x90\x9d", bytes[at]))
            counts.foreign = true;
        kana += bytes[at] == '\x82' || bytes[at] == '\x83';
        at += MAX(size, 1);
    }
    counts.foreign = counts.foreign || (kana > 1 && kana * 5 > counts.other);
    return counts;
}

static void decide(Encoding *encoding, ByteCounts counts)
{
    encoding->guessed = counts.other && !counts.utf8 && !counts.foreign;
    if (counts.other || counts.utf8)
        encoding->name = encoding->guessed ? "Windows-1252" : "UTF-8";
}

static bool open_converter(Encoding *encoding, Error *err)
{
    encoding->converter = iconv_open("UTF-8", encoding->name);
    encoding->converts = (intptr_t)encoding->converter != -1;
    if (encoding->converts)
        return true;
    error_set(err, ERROR_USAGE, "\"%.80s\" is not a known encoding", encoding->name);
    return error_hint(err, "use a name that \"iconv --list\" prints, such as windows-1250");
}

/* Some converters, such as Windows-1258's, keep a letter back in case an accent follows. */
static void add_withheld(Encoding *encoding, Buf *out)
{
    char rest[4 * LONGEST_CHARACTER];
    char *to = rest;
    size_t room = sizeof rest;
    iconv(encoding->converter, NULL, NULL, &to, &room);
    buf_add_bytes(out, rest, sizeof rest - room);
}

static bool convert(Encoding *encoding, bool last, Buf *out, Error *err)
{
    char *from = encoding->unfinished.data;
    size_t left = encoding->unfinished.length;
    while (left) {
        char chunk[16384];
        char *to = chunk;
        size_t room = sizeof chunk;
        const bool done = iconv(encoding->converter, &from, &left, &to, &room) != (size_t)-1;
        const int cause = errno;
        buf_add_bytes(out, chunk, sizeof chunk - room);
        if (done || (cause == EINVAL && !last))
            break;
        if (cause != E2BIG) {
            error_set(err, ERROR_FAILED, "the text is not valid %s", encoding->name);
            return error_hint(err, "check that the file is whole, and save it as UTF-8");
        }
    }
    buf_consume(&encoding->unfinished, encoding->unfinished.length - left);
    if (last)
        add_withheld(encoding, out);
    return true;
}

bool encoding_decode(Encoding *encoding, const char *bytes, size_t length, bool last, Buf *out,
                     Error *err)
{
    Buf *held = &encoding->unfinished;
    const size_t mark = encoding->started ? 0 : read_start(encoding, bytes, length);
    encoding->started = true;
    buf_add_bytes(held, bytes + mark, length - mark);

    if (!encoding->name) {
        decide(encoding, count_bytes(held->data, held->length, last));
    } else if (encoding->guessed) {
        const ByteCounts counts = count_bytes(held->data, held->length, last);
        if (counts.utf8 > counts.other) {
            error_set(err, ERROR_FAILED, "the text starts as Windows-1252 and goes on as UTF-8");
            return error_hint(err, "save all of it as UTF-8");
        }
    }
    if (encoding->name && strcasecmp(encoding->name, "UTF-8") != 0)
        return (encoding->converts || open_converter(encoding, err)) &&
               convert(encoding, last, out, err);

    const size_t ready =
        encoding->name ? held->length : utf8_ascii_prefix(held->data, held->length);
    buf_add_bytes(out, held->data, ready);
    buf_consume(held, ready);
    return true;
}

void encoding_free(Encoding *encoding)
{
    if (encoding->converts)
        iconv_close(encoding->converter);
    buf_free(&encoding->unfinished);
    *encoding = (Encoding){0};
}
