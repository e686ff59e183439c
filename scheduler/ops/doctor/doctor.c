#include "scheduler/ops/doctor/checks.h"

const char *const doctor_levels[] = {"ok", "warning", "failed"};

/* They run in this order. Later checks use the catalog and the connection of earlier ones. */
static const struct {
    const char *name;
    DoctorCheck *run;
} checks[] = {
    {"settings", doctor_check_settings},
    {"dags", doctor_check_dags},
    {"commands", doctor_check_commands},
    {"zones", doctor_check_zones},
    {"state", doctor_check_state_folder},
    {"database", doctor_check_database},
    {"connections", doctor_check_connections},
    {"secrets", doctor_check_secrets},
    {"slack", doctor_check_slack},
    {"tick", doctor_check_ticks},
};

void doctor_add(Doctor *doctor, FindingLevel level, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    const Finding finding = {doctor->check, level, arena_vprintf(doctor->arena, format, args)};
    va_end(args);
    MEM_PUSH(doctor->findings.items, doctor->findings.count, doctor->findings.capacity, finding);
    doctor->findings.failures += level == FINDING_FAILED;
}

void doctor_hint(Doctor *doctor, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    Finding *latest = &doctor->findings.items[doctor->findings.count - 1];
    latest->hint = arena_vprintf(doctor->arena, format, args);
    va_end(args);
}

void doctor_add_error(Doctor *doctor, FindingLevel level, const Error *err)
{
    doctor_add(doctor, level, "%s", err->message);
    if (*err->hint)
        doctor_hint(doctor, "%s", err->hint);
}

Findings doctor_check_all(const Ops *ops, bool tests_alerts)
{
    Doctor doctor = {ops->settings, ops->arena, tests_alerts};
    for (size_t i = 0; i < ARRAY_LEN(checks); i++) {
        doctor.check = checks[i].name;
        checks[i].run(&doctor);
    }
    catalog_free(&doctor.catalog);
    db_close(doctor.db);
    return doctor.findings;
}

json_t *doctor_json(const Findings *findings)
{
    json_t *list = json_array();
    for (const Finding *each = findings->items; each < findings->items + findings->count; each++)
        json_array_append_new(list, json_pack("{ss ss so so}", "check", each->check, "state",
                                              doctor_levels[each->level], "message",
                                              tojson_text(each->message), "hint",
                                              tojson_text(each->hint)));
    return json_pack("{sb so}", "ok", !findings->failures, "checks", list);
}
