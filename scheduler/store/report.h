/* Data for the page's script: a JSON object in a script element, which no text can end early. */
#pragma once

#include "common/db/db.h"

#include <jansson.h>

/* The script finds blocks by their `kind`. Takes over `members`, an object that is not empty. */
void block_open(Buf *html, const char *kind, json_t *members);

/*
 * Adds the first `count` rows as {"columns": [names], "rows": [[cells]]}. Times are milliseconds
 * since 1970, and NULLs at the end of a row are left out.
 */
void block_add_rows(Buf *html, const char *key, const PGresult *rows, int count);
void block_close(Buf *html);
