#include "jobs/archive/sample/thin.h"

size_t thin_times(Timestamp *times, size_t count, Duration window, Timestamp keep_from)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (kept >= 2 && times[kept - 1] < keep_from && times[i] - times[kept - 2] < window)
            kept--;
        times[kept++] = times[i];
    }
    return kept;
}
