#include "jobs/kit/records/names.h"

#include "jobs/kit/records/json_path.h"

#include <ctype.h>
#include <string.h>

enum {
    SEARCHES_BEFORE_REMEMBERING = 64, /* a nested reader may live for one record */
    LONGEST_KEY_REMEMBERED = 256,
    MOST_PADDING = 256, /* so that a huge cell of punctuation is not read once for each column */
    FITS = FIT_EXACT + 1,
};

/* Returns the next letter or digit of a name in lower case, or 0 at the end. */
static int next_letter(const char **at, const char *end)
{
    while (*at < end) {
        const unsigned char c = (unsigned char)*(*at)++;
        if (c == 0xc2 && *at < end && **at == '\xa0') /* a no-break space */
            (*at)++;
        else if (c > 127 || isalnum(c))
            return tolower(c);
    }
    return 0;
}

static NameFit fit_name(const char *wanted, const char *name, size_t length, NameFit exact,
                        NameFit loose)
{
    const char *wanted_end = wanted + strlen(wanted);
    if ((size_t)(wanted_end - wanted) == length && memcmp(wanted, name, length) == 0)
        return exact;
    const char *rest = wanted;
    if (*wanted == '"' && json_path_take_key(&rest, name, length) && !rest)
        return exact;
    if (length > (size_t)(wanted_end - wanted) + MOST_PADDING)
        return FIT_NONE;
    const char *name_end = name + length;
    for (bool any = false;; any = true) {
        const int letter = next_letter(&wanted, wanted_end);
        if (letter != next_letter(&name, name_end))
            return FIT_NONE;
        if (!letter)
            return any ? loose : FIT_NONE;
    }
}

NameFit record_names_find(const Records *records, const char *name, size_t length, size_t *column)
{
    NameFit best = FIT_NONE;
    /* Names mostly come in the order of the columns, so the search starts at the likely one. */
    size_t at = *column;
    for (size_t left = records->column_count; left && best != FIT_EXACT; left--, at++) {
        at = at < records->column_count ? at : 0;
        const RecordColumn *wanted = &records->columns[at];
        NameFit fit = fit_name(wanted->name, name, length, FIT_EXACT, FIT_LOOSE);
        if (!fit && wanted->alias)
            fit = fit_name(wanted->alias, name, length, FIT_ALIAS, FIT_LOOSE_ALIAS);
        if (fit > best) {
            best = fit;
            *column = at;
        }
    }
    return best;
}

NameFit record_names_find_path(OpenPaths paths, const char *key, size_t length, size_t *position)
{
    NameFit best = FIT_NONE;
    size_t at = *position;
    for (size_t left = paths.count; left && best != FIT_EXACT; left--, at++) {
        at = at < paths.count ? at : 0;
        const NameFit fit = fit_name(paths.items[at].rest, key, length, FIT_EXACT, FIT_LOOSE);
        if (fit > best) {
            best = fit;
            *position = at;
        }
    }
    return best;
}

NameFit record_names_find_key(Records *records, const char *key, size_t length, size_t *column)
{
    if (length > LONGEST_KEY_REMEMBERED)
        return record_names_find(records, key, length, column);
    const char *guess = records->columns[*column].name;
    if (guess && strlen(guess) == length && memcmp(guess, key, length) == 0)
        return FIT_EXACT;

    /* Searching all the columns for each key would cost the square of a record's width. */
    KnownKeys *known = &records->known_keys;
    size_t answer = 0;
    if (map_find_bytes(&known->answers, key, length, &answer)) {
        *column = answer % FITS ? answer / FITS : *column;
        return (NameFit)(answer % FITS);
    }
    const NameFit fit = record_names_find(records, key, length, column);
    if (++known->searches > SEARCHES_BEFORE_REMEMBERING &&
        known->answers.count < RECORDS_MAX_COLUMNS)
        map_add_bytes(&known->answers, arena_strndup(&known->text, key, length), length,
                      *column * FITS + fit);
    return fit;
}
