/*
 * Counts are gathered in a hash table. Whenever it is half full, its entries are appended to a
 * temporary file and it starts again, so one value may have several entries.
 *
 * Nothing is ever sorted. A double that has no sign orders as its bits do, so the wanted value is
 * found by radix selection, a byte at a time from the top. Each of eight passes over the entries
 * counts the next byte of those values that start with the bytes found so far. The wanted rank then
 * falls into exactly one of the 256 counts, which gives that byte.
 */
#include "jobs/popularity/constants/value_counts.h"

#include "common/base/file.h"
#include "common/base/stop.h"
#include "common/config/settings.h"

#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

enum {
    DIGIT_BITS = 8,
    DIGITS = 1 << DIGIT_BITS,
};

typedef struct {
    uint64_t bits; /* of the double; without a sign they sort as the numbers do */
    uint32_t stream;
    uint32_t count; /* 0 marks a free place */
} Entry;

struct ValueCounts {
    size_t streams;
    Entry *entries; /* a hash table, at most half full */
    size_t capacity;
    size_t used;
    int fd; /* of the temporary file, or -1 */
};

/* The state of the radix selection in one stream. */
typedef struct {
    uint64_t known; /* the top bits of the wanted value, as far as they are found */
    int64_t rank;   /* among the values that start with those bits */
    int64_t counts[DIGITS];
} Search;

ValueCounts *value_counts_new(size_t streams, size_t capacity)
{
    ValueCounts *counts = MEM_NEW(ValueCounts);
    *counts = (ValueCounts){streams, mem_alloc(capacity, sizeof(Entry)), capacity, .fd = -1};
    return counts;
}

/* Moves the entries to the front, after which they are no longer a hash table. */
static void compact(ValueCounts *counts)
{
    size_t kept = 0;
    for (size_t i = 0; kept < counts->used; i++)
        if (counts->entries[i].count)
            counts->entries[kept++] = counts->entries[i];
}

static bool spill(ValueCounts *counts, Error *err)
{
    const char *named = settings_getenv("TMPDIR");
    const char *folder = named ? named : "/tmp";
    if (counts->fd < 0) {
        char *path = mem_printf("%s/rota-popularity-XXXXXX", folder);
        counts->fd = mkostemp(path, O_CLOEXEC);
        if (counts->fd >= 0)
            unlink(path);
        free(path);
    }
    compact(counts);
    if (counts->fd < 0 ||
        !file_write_all(counts->fd, counts->entries, counts->used * sizeof(Entry))) {
        error_from_errno(err, "cannot write a temporary file in %s", folder);
        return error_hint(err, "set TMPDIR to a folder with room");
    }
    memset(counts->entries, 0, counts->capacity * sizeof(Entry));
    counts->used = 0;
    return true;
}

bool value_counts_add(ValueCounts *counts, size_t stream, double value, Error *err)
{
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    /* Whole numbers differ only in their top bits, which a product alone would not spread. */
    const uint64_t hash = ((bits ^ (bits >> 32)) + stream) * 0x9e3779b97f4a7c15;
    Entry *entry = NULL;
    for (size_t at = hash >> 32;; at++) {
        entry = &counts->entries[at & (counts->capacity - 1)];
        if (!entry->count || (entry->bits == bits && entry->stream == stream))
            break;
    }
    counts->used += !entry->count;
    *entry = (Entry){bits, (uint32_t)stream, entry->count + 1};
    return (counts->used < counts->capacity / 2 && entry->count < UINT32_MAX) || spill(counts, err);
}

static void count_digits(const Entry *entries, size_t count, int shift, Search *searches)
{
    for (const Entry *entry = entries; entry < entries + count; entry++) {
        Search *search = &searches[entry->stream];
        const uint64_t top = entry->bits >> shift;
        if (top / DIGITS == search->known)
            search->counts[top % DIGITS] += entry->count;
    }
}

/* Counts the digits in the file. The half of the table that compact() left free is the buffer. */
static bool count_spilled(ValueCounts *counts, int shift, Search *searches, Error *err)
{
    const size_t half = counts->capacity / 2;
    for (off_t at = 0; counts->fd >= 0;) {
        const ssize_t got = pread(counts->fd, counts->entries + half, half * sizeof(Entry), at);
        if (got <= 0)
            return got == 0 || error_from_errno(err, "cannot read back a temporary file");
        if (!stop_check(err))
            return false;
        const size_t count = (size_t)got / sizeof(Entry);
        count_digits(counts->entries + half, count, shift, searches);
        at += (off_t)(count * sizeof(Entry));
    }
    return true;
}

static void learn_digit(Search *search)
{
    size_t digit = 0;
    for (; digit < DIGITS - 1 && search->rank > search->counts[digit]; digit++)
        search->rank -= search->counts[digit];
    *search = (Search){search->known * DIGITS + digit, search->rank};
}

bool value_counts_select(ValueCounts *counts, const int64_t *ranks, double *values, Error *err)
{
    Search *searches = mem_alloc(counts->streams, sizeof *searches);
    for (size_t i = 0; i < counts->streams; i++)
        searches[i].rank = ranks[i];
    compact(counts);

    bool ok = true;
    for (int shift = 64 - DIGIT_BITS; ok && shift >= 0; shift -= DIGIT_BITS) {
        count_digits(counts->entries, counts->used, shift, searches);
        ok = count_spilled(counts, shift, searches, err);
        for (size_t i = 0; i < counts->streams; i++)
            learn_digit(&searches[i]);
    }
    for (size_t i = 0; i < counts->streams; i++) {
        values[i] = NAN;
        if (ranks[i])
            memcpy(&values[i], &searches[i].known, sizeof values[i]);
    }
    free(searches);
    return ok;
}

void value_counts_free(ValueCounts *counts)
{
    if (counts->fd >= 0)
        close(counts->fd);
    free(counts->entries);
    free(counts);
}
