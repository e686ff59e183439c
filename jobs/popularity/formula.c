#include "jobs/popularity/formula.h"

#include "common/db/sql.h"
#include "common/text/text.h"

#include <errno.h>
#include <math.h>
#include <string.h>

/* Nearly every metric passes this test, which is several times cheaper than the next. */
#define IS_PLAIN "(octet_length(${text}) <= 17 AND (${text}) COLLATE \"C\" ~ '^[0-9]+[.]?[0-9]*$')"

/* Before PostgreSQL 16, a JSON path is the only way to try a cast without risking an error. */
#define IS_USABLE                                                                                  \
    "((${text}) COLLATE \"C\" ~ "                                                                  \
    "'^[[:space:]]*[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?[[:space:]]*$'"              \
    " AND to_jsonb(${text}) @? '$ ? (@.double() >= 0)')"

#define PLAIN_METRIC "(${text})::float8"
#define ANY_METRIC "abs((${text})::float8)" /* "-0" */

#define SPACES " \t\n\v\f\r"

#define SCORE(x) x " / (" x " + ${constant})"

enum {
    EXACT_DIGITS = 15
};

bool formula_parse_metric(const char *text, double *metric)
{
    int64_t whole = 0;
    const char *at = text;
    for (; *at >= '0' && *at <= '9' && at - text < EXACT_DIGITS; at++)
        whole = 10 * whole + (*at - '0');
    *metric = (double)whole;
    if (!*at)
        return at > text;

    /* strtod would also take hexadecimal, "inf" and "nan". */
    if (text[strspn(text, "0123456789.eE+-" SPACES)])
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
    /* PostgreSQL takes a quotient that rounds to zero for an error, hence the third branch. */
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
