#include "jobs/kit/records/read_buffer.h"

#include "common/base/stop.h"
#include "common/text/text.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
#ifdef ROTA_FUZZ
    CHUNK = 64, /* so that small inputs cross the window's edge */
#else
    CHUNK = 256 * 1024,
#endif
};

static void start(ReadBuffer *input)
{
    *input = (ReadBuffer){.at = "", .line = 1};
    input->end = input->at;
}

bool read_buffer_open(ReadBuffer *input, const char *path, Error *err)
{
    start(input);
    input->fd = text_equal(path, "-") ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                      : open(path, O_RDONLY | O_CLOEXEC);
    if (input->fd < 0)
        return stop_check(err) &&
               error_set(err, ERROR_USAGE, "cannot read %s: %s", path, strerror(errno));
    input->is_file = true;
    input->chunk = mem_resize(NULL, CHUNK, 1);
    struct stat info;
    if (fstat(input->fd, &info) != 0)
        return true;
    input->size = S_ISREG(info.st_mode) ? info.st_size : 0;
    return !S_ISDIR(info.st_mode) ||
           error_set(err, ERROR_USAGE, "cannot read %s: %s", path, strerror(EISDIR));
}

void read_buffer_open_bytes(ReadBuffer *input, const char *bytes, size_t length)
{
    start(input);
    input->memory = bytes ? bytes : "";
    input->size = (int64_t)length;
}

void read_buffer_open_text(ReadBuffer *input, const char *at, const char *end, int64_t line)
{
    *input = (ReadBuffer){.at = at, .end = end, .ended = true, .line = line};
}

/* Fills the chunk even from a pipe, so that what is detected never depends on timing. */
static bool read_chunk(ReadBuffer *input, size_t *length, Error *err)
{
    for (*length = 0; *length < CHUNK;) {
        struct pollfd fds[] = {{input->fd, .events = POLLIN}, {stop_fd(), .events = POLLIN}};
        poll(fds, ARRAY_LEN(fds), -1);
        if (!stop_check(err))
            return false;
        const ssize_t got = read(input->fd, input->chunk + *length, CHUNK - *length);
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR && errno != EAGAIN)
            return error_from_errno(err, "cannot read it");
        *length += (size_t)MAX(got, 0);
    }
    return true;
}

static bool check_not_packed(const char *bytes, size_t length, Error *err)
{
    static const struct {
        const char *magic, *what, *fix;
    } kinds[] = {
        {"PK\3\4", "a workbook or a zip archive", "save the sheet as CSV, or unpack the archive"},
        {"\xd0\xcf\x11\xe0", "an Excel workbook", "save the sheet as CSV"},
        {"\x1f\x8b", "compressed with gzip", "pipe it through zcat, and give - as the file"},
        {"BZh91AY", "compressed with bzip2", "pipe it through bzcat, and give - as the file"},
        {"\3757zXZ", "compressed with xz", "pipe it through xzcat, and give - as the file"},
        {"PAR1\x15", "Parquet", "export it as CSV or JSON Lines"},
        {"PGCOPY\n\xff", "a binary COPY", "export it as CSV or COPY text"},
        {"\x28\xb5\x2f\xfd", "compressed with zstd",
         "pipe it through zstdcat, and give - as the file"},
    };
    for (size_t i = 0; i < ARRAY_LEN(kinds); i++) {
        const size_t size = strlen(kinds[i].magic);
        if (length >= size && memcmp(bytes, kinds[i].magic, size) == 0) {
            error_set(err, ERROR_FAILED, "the file is %s, not text", kinds[i].what);
            return error_hint(err, "%s", kinds[i].fix);
        }
    }
    return true;
}

static bool add_chunk(ReadBuffer *input, Error *err)
{
    const char *bytes = input->is_file ? input->chunk : input->memory + input->position;
    size_t length = (size_t)MIN(CHUNK, input->size - input->position);
    if (input->is_file && !read_chunk(input, &length, err))
        return false;
    if (!input->position && !check_not_packed(bytes, length, err))
        return false;
    if (input->digest)
        sha256_add(input->digest, bytes, length);
    input->position += (int64_t)length;
    input->ended = length < CHUNK;
    return encoding_decode(&input->encoding, bytes, length, input->ended, &input->window, err);
}

bool read_buffer_extend(ReadBuffer *input, Error *err)
{
    Buf *window = &input->window;
    const size_t unused = (size_t)(input->end - input->at);
    buf_consume(window, window->length - unused);
    /* A record that did not fit is parsed again, so doubling keeps its cost linear. */
    bool ok = true;
    while (ok && !input->ended && window->length <= 2 * unused)
        ok = add_chunk(input, err);
    input->at = buf_text(window);
    input->end = input->at + window->length;
    return ok;
}

const char *read_buffer_line_end(const ReadBuffer *input, const char *at)
{
    for (at += strcspn(at, "\r\n"); !*at && at < input->end;)
        at += 1 + strcspn(at + 1, "\r\n");
    return at;
}

const char *read_buffer_next_line(const ReadBuffer *input, const char *line_end)
{
    if (line_end == input->end)
        return line_end;
    return line_end + (line_end[0] == '\r' && line_end[1] == '\n' ? 2 : 1);
}

bool read_buffer_is_cut(const ReadBuffer *input, const char *line_end)
{
    return !input->ended && input->end - line_end < 2;
}

void read_buffer_close(ReadBuffer *input)
{
    sha256_free(input->digest);
    if (input->is_file)
        close(input->fd);
    free(input->chunk);
    buf_free(&input->window);
    encoding_free(&input->encoding);
}
