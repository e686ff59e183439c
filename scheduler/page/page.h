/*
 * The web page. Its HTML, style and scripts are the files in static/, which are compiled in. This
 * module joins them with the data from ops/report.h into one file, which fetches nothing else.
 */
#pragma once

#include "scheduler/ops/report.h"

/* Adds the whole page to `html`. */
bool page_render(const Ops *ops, const ReportScope *scope, Buf *html, ReportTotals *totals,
                 Error *err);
