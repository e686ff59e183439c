#include "scheduler/ops/doctor/checks.h"

void checkup_add(Checkup *checkup, const char *check, Verdict verdict, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    const Finding finding = {check, verdict,
                             arena_adopt(checkup->arena, mem_vprintf(format, args))};
    va_end(args);
    MEM_PUSH(checkup->findings, checkup->count, checkup->capacity, finding);
}

void checkup_hint(Checkup *checkup, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    checkup->findings[checkup->count - 1].hint =
        arena_adopt(checkup->arena, mem_vprintf(format, args));
    va_end(args);
}

void checkup_add_error(Checkup *checkup, const char *check, Verdict verdict, const Error *err)
{
    checkup_add(checkup, check, verdict, "%s", err->message);
    if (*err->hint)
        checkup_hint(checkup, "%s", err->hint);
}

void checkup_free(Checkup *checkup)
{
    catalog_free(&checkup->catalog);
    db_close(checkup->db);
    free(checkup->findings);
}
