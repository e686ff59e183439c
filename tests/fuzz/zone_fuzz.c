/* The files of tzdata. The input is read as one, and as the yearly rule at the end of one. */
#include "scheduler/time/tzif.h"
#include "tests/fuzz/fuzz.h"

static void walk(const Tzif *tzif)
{
    Timestamp time = -WEEK;
    for (int i = 0; tzif && i < 20 && time < 1000 * WEEK; i++) {
        const ZoneSpan span = tzif_span(tzif, time);
        REQUIRE(span.start <= time && time < span.end && llabs(span.offset) < DAY);
        time = span.end;
    }
}

static void fuzz(const char *text, size_t length, Arena *arena)
{
    walk(tzif_parse(arena, text, length));

    /* A header that counts one type and no changes, and that type: UTC. */
    static const char block[44 + 6] = {'T', 'Z', 'i', 'f', '2', [39] = 1};
    Buf file = {0};
    buf_add_bytes(&file, block, sizeof block);
    buf_add_bytes(&file, block, sizeof block);
    buf_printf(&file, "\n%s\n", text);
    walk(tzif_parse(arena, file.data, file.length));
    buf_free(&file);
}
