/* Decides which retrieval times of one row sampling keeps. It touches no database. */
#pragma once

#include "common/text/timestamp.h"

/*
 * Thins ascending `times` in place, and returns how many are left. From oldest to newest, a time
 * is dropped when the one kept before it and the one after it are less than `window` apart. The
 * first, the last and those from `keep_from` on all stay.
 */
size_t thin_times(Timestamp *times, size_t count, Duration window, Timestamp keep_from);
