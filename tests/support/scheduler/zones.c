#include "tests/support/scheduler/zones.h"

#include "common/base/file.h"

#include <stdio.h>

const Zone *zone_of(const char *name)
{
    Error err;
    const Zone *zone = zone_find(name, &err);
    assert_ok(zone, &err);
    return zone;
}

TextList every_zone(void)
{
    Buf table = {0};
    Error err;
    assert_ok(file_read(test_printf("%s/zone.tab", zone_folder()), 1 << 20, &table, &err), &err);
    TextList zones = {arena_alloc(test_arena(), table.length / 20, sizeof(char *)), 0};
    for (char *rest = table.data, *line = NULL; (line = strsep(&rest, "\n"));) {
        char name[100];
        if (*line != '#' && sscanf(line, "%*s %*s %99s", name) == 1)
            zones.items[zones.count++] = test_printf("%s", name);
    }
    buf_free(&table);
    assert_true(zones.count > 300);
    return zones;
}

void use_libc_zone(const char *name)
{
    setenv("TZ", name, 1);
    tzset();
}

struct tm libc_local(Timestamp time)
{
    struct tm local;
    localtime_r(&(time_t){time / SECOND}, &local);
    return local;
}
