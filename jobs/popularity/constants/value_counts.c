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

struct Tally {
    size_t streams;
    Entry *entries; /* a hash table, at most half full */
    size_t capacity;
    size_t used;
    int fd; /* of the temporary file, or -1 */
};

/* The search in one stream, which learns the wanted value's bits from the top down. */
typedef struct {
    uint64_t known;
    int64_t rank; /* among the values that start with those bits */
    int64_t counts[DIGITS];
} Search;

Tally *tally_new(size_t streams, size_t capacity)
{
    Tally *tally = MEM_NEW(Tally);
    *tally = (Tally){streams, mem_alloc(capacity, sizeof(Entry)), capacity, .fd = -1};
    return tally;
}

/* Moves the entries to the front, after which they are no longer a hash table. */
static void compact(Tally *tally)
{
    size_t kept = 0;
    for (size_t i = 0; kept < tally->used; i++)
        if (tally->entries[i].count)
            tally->entries[kept++] = tally->entries[i];
}

static bool spill(Tally *tally, Error *err)
{
    const char *named = settings_getenv("TMPDIR");
    const char *folder = named ? named : "/tmp";
    if (tally->fd < 0) {
        char *path = mem_printf("%s/rota-popularity-XXXXXX", folder);
        tally->fd = mkostemp(path, O_CLOEXEC);
        if (tally->fd >= 0)
            unlink(path);
        free(path);
    }
    compact(tally);
    if (tally->fd < 0 || !file_write_all(tally->fd, tally->entries, tally->used * sizeof(Entry))) {
        error_from_errno(err, "cannot write a temporary file in %s", folder);
        return error_hint(err, "set TMPDIR to a folder with room");
    }
    memset(tally->entries, 0, tally->capacity * sizeof(Entry));
    tally->used = 0;
    return true;
}

bool tally_add(Tally *tally, size_t stream, double value, Error *err)
{
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    /* Whole numbers differ only in their top bits, which a product alone would not spread. */
    const uint64_t hash = ((bits ^ (bits >> 32)) + stream) * 0x9e3779b97f4a7c15;
    Entry *entry = NULL;
    for (size_t at = hash >> 32;; at++) {
        entry = &tally->entries[at & (tally->capacity - 1)];
        if (!entry->count || (entry->bits == bits && entry->stream == stream))
            break;
    }
    tally->used += !entry->count;
    *entry = (Entry){bits, (uint32_t)stream, entry->count + 1};
    return (tally->used < tally->capacity / 2 && entry->count < UINT32_MAX) || spill(tally, err);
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

/* Reads the file into the table's free half. */
static bool count_spilled(Tally *tally, int shift, Search *searches, Error *err)
{
    const size_t half = tally->capacity / 2;
    for (off_t at = 0; tally->fd >= 0;) {
        const ssize_t got = pread(tally->fd, tally->entries + half, half * sizeof(Entry), at);
        if (got <= 0)
            return got == 0 || error_from_errno(err, "cannot read back a temporary file");
        if (!stop_check(err))
            return false;
        const size_t count = (size_t)got / sizeof(Entry);
        count_digits(tally->entries + half, count, shift, searches);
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

bool tally_select(Tally *tally, const int64_t *ranks, double *values, Error *err)
{
    Search *searches = mem_alloc(tally->streams, sizeof *searches);
    for (size_t i = 0; i < tally->streams; i++)
        searches[i].rank = ranks[i];
    compact(tally);

    bool ok = true;
    for (int shift = 64 - DIGIT_BITS; ok && shift >= 0; shift -= DIGIT_BITS) {
        count_digits(tally->entries, tally->used, shift, searches);
        ok = count_spilled(tally, shift, searches, err);
        for (size_t i = 0; i < tally->streams; i++)
            learn_digit(&searches[i]);
    }
    for (size_t i = 0; i < tally->streams; i++) {
        values[i] = NAN;
        if (ranks[i])
            memcpy(&values[i], &searches[i].known, sizeof values[i]);
    }
    free(searches);
    return ok;
}

void tally_free(Tally *tally)
{
    if (tally->fd >= 0)
        close(tally->fd);
    free(tally->entries);
    free(tally);
}
