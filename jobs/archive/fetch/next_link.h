/*
 * Reads where a reply says that its next page is: in its Link header, or in its JSON. paging.h
 * makes a URL of that. The body is scanned where it lies, as a tree of it may be 70 times its size.
 * Returned strings are the caller's to free.
 */
#pragma once

#include "common/base/buf.h"
#include "common/base/error.h"

/* Returns the target of rel="next" in a Link header (RFC 8288), or NULL. `header` may be NULL. */
char *next_link_in_header(const char *header);

/*
 * Sets `*link` to the link or cursor at `path`, or to NULL on a last page. `*is_absent` tells a key
 * that is left out from one that is null, false or "". Fails if the path cannot be followed.
 */
bool next_link_in_body(const Buf *body, const char *path, char **link, bool *is_absent, Error *err);

/* Returns the path of a link or cursor under one of the usual names, outside any array, or NULL. */
char *next_link_guess_path(const Buf *body);

/*
 * In OData a relative link starts from the reply's context URL. Returns that, or NULL if there is
 * none or if `path`, where `link` was found, is not OData's.
 */
char *next_link_odata_base(const Buf *body, const char *path, const char *link);
