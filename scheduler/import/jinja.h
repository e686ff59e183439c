/*
 * Converts Jinja to rota's templates. Airflow pastes any value into shell or SQL text, whereas rota
 * allows only dates there. So shell.c and sql.c move the other values out of the code, and both
 * scan it with these functions.
 */
#pragma once

#include "scheduler/dag/expression.h"
#include "scheduler/import/importer.h"

/* The conversion of one text, which is read at `at` and written to `out`. */
typedef struct {
    Importer *importer;
    Place place;
    const char *at;
    Buf out;
    bool failed;
} JinjaScan;

bool jinja_at_template(const JinjaScan *scan);

/*
 * Reads the template at `scan->at`, and moves past it. `expression->text` is then rota's form of
 * it, with braces. Returns false if this or an earlier part of the text was a loss.
 */
bool jinja_take_template(JinjaScan *scan, bool allows_secrets, Expression *expression);
bool jinja_stays_in_code(const Expression *expression);

/* Reports the `length` bytes of `what` as a loss. The scan goes on, to find any others. */
void jinja_fail(JinjaScan *scan, const char *hint, const char *what, size_t length);

/* Releases the scan, and returns the result in the importer's arena, or NULL after a loss. */
const char *jinja_finish(JinjaScan *scan);
