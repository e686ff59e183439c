/* Jinja as our templates. Airflow pastes any value into code; here only dates may stay there. */
#pragma once

#include "scheduler/dag/expression.h"
#include "scheduler/import/importer.h"

/* One text on its way from `at` to `out`. */
typedef struct {
    Importer *importer;
    Place place;
    const char *at;
    Buf out;
    bool failed;
} Scan;

bool jinja_at_template(const Scan *scan);

/* Moves past the template at hand. `expression->text` is ours for it, with braces. */
bool jinja_take_template(Scan *scan, bool allows_secrets, Expression *expression);
bool jinja_stays_in_code(const Expression *expression);

/* Reports the `length` bytes of `what` as a loss. The scan goes on, to find any others. */
void jinja_fail(Scan *scan, const char *hint, const char *what, size_t length);

/* Releases the scan. The result is in the importer's arena; NULL after a loss. */
const char *jinja_finish(Scan *scan);
