#include "jobs/popularity/formula.h"

#include "common/db/sql.h"
#include "common/text/text.h"

#include <errno.h>
#include <math.h>
#include <string.h>

/* Nearly every metric passes this test, which is several times cheaper than the next. */
#define IS_PLAIN "(octet_length(${text}) <= 17 AND (${text}) COLLATE \"C\" ~ '^[0-9]+[.]?[0-9]*$')"

/* Digits before the decimal point, with or without commas between the thousands. */
#define WHOLE_PART "([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+)"
#define WITHOUT_COMMAS "replace((${text}) COLLATE \"C\", ',', '')"

/* Before PostgreSQL 16, a JSON path is the only way to try a cast without risking an error. */
#define IS_USABLE                                                                                  \
    "((${text}) COLLATE \"C\" ~ '^[[:space:]]*[-+]?(" WHOLE_PART "([.][0-9]*)?|[.][0-9]+)"         \
    "([eE][-+]?[0-9]+)?[[:space:]]*$'"                                                             \
    " AND to_jsonb(" WITHOUT_COMMAS ") @? '$ ? (@.double() >= 0)')"

#define PLAIN_METRIC "(${text})::float8"
#define ANY_METRIC "abs(" WITHOUT_COMMAS "::float8)" /* abs() is for "-0" */

#define DIGITS "0123456789"
#define SPACES " \t\n\v\f\r"

#define SCORE(x) x " / (" x " + ${constant})"

enum {
    EXACT_DIGITS = 15
};

/* Reads a number such as "1,234.5", whose commas must be where WHOLE_PART allows them. */
static bool parse_grouped(const char *text, double *metric)
{
    const char *at = text + strspn(text, SPACES);
    at += *at == '+' || *at == '-';
    const size_t leading = strspn(at, DIGITS);
    if (*at == '0' || leading < 1 || leading > 3)
        return false;
    for (at += leading; *at == ',' && strspn(at + 1, DIGITS) == 3;)
        at += strlen(",000");
    if (strchr(at, ','))
        return false;

    char *plain = mem_strdup(text);
    char *to = plain;
    for (at = text; *at; at++)
        if (*at != ',')
            *to++ = *at;
    *to = '\0';
    const bool ok = formula_parse_metric(plain, metric);
    free(plain);
    return ok;
}

bool formula_parse_metric(const char *text, double *metric)
{
    int64_t whole = 0;
    const char *at = text;
    for (; *at >= '0' && *at <= '9' && at - text < EXACT_DIGITS; at++)
        whole = 10 * whole + (*at - '0');
    *metric = (double)whole;
    if (!*at)
        return at > text;
    if (strchr(at, ','))
        return parse_grouped(text, metric);

    /* strtod would also take hexadecimal, "inf" and "nan". */
    if (text[strspn(text, DIGITS ".eE+-" SPACES)])
        return false;
    char *end = NULL;
    errno = 0;
    const double value = strtod(text, &end);
    *metric = fabs(value);
    const bool out_of_range = errno == ERANGE && (value == 0 || isinf(value));
    return end > text && !end[strspn(end, SPACES)] && !out_of_range && value >= 0;
}

int64_t formula_rank(double percentile, int64_t count)
{
    /* The product is rounded as the server rounds it: 0.55 of 100 is rank 56. */
    return (int64_t)ceil(percentile * (double)count);
}

double formula_value(double raw)
{
    return raw == 0 ? 1 : raw;
}

double formula_constant(double value, double percentile)
{
    const double constant = ((1 - percentile) / percentile) * value;
    return isnan(constant) ? constant
                           : fmin(fmax(constant, FORMULA_LEAST_CONSTANT), FORMULA_MOST_CONSTANT);
}

const char *formula_score_sql(Arena *arena, const char *text, const char *constant)
{
    /* PostgreSQL raises an error if a quotient underflows, so the third branch gives 0 itself. */
    static const char *const score =
        "CASE WHEN " IS_PLAIN
        " THEN " SCORE(PLAIN_METRIC) " WHEN " IS_USABLE " IS NOT TRUE THEN NULL"
                                     " WHEN least(" ANY_METRIC ", 1) * 1e300 < ${constant} THEN 0"
                                     " ELSE " SCORE(ANY_METRIC) " END";
    return sql_expand(arena, score,
                      (const SqlPiece[]){{"text", text}, {"constant", constant}, {0}});
}

const char *formula_bounded_sql(Arena *arena, const char *constant)
{
    return arena_printf(arena, "CASE WHEN %s BETWEEN %s AND %s THEN %s END", constant,
                        text_number(FORMULA_LEAST_CONSTANT).text,
                        text_number(FORMULA_MOST_CONSTANT).text, constant);
}
