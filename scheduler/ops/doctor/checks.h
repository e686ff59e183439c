/* What the checks share. To add a check, declare it here and give it a row in doctor.c. */
#pragma once

#include "scheduler/ops/doctor.h"

typedef struct {
    const Settings *settings;
    Arena *arena; /* Holds the texts of the findings. */
    bool tests_alerts;
    const char *check; /* The name under which findings are being added. */
    Findings findings;
    Catalog catalog; /* Empty until doctor_check_dags() has run. */
    Db *db;          /* NULL unless doctor_check_database() has found rota's tables. */
} Doctor;

void doctor_add(Doctor *doctor, FindingLevel level, const char *format, ...) PRINTF_LIKE(3, 4);
void doctor_add_error(Doctor *doctor, FindingLevel level, const Error *err);

/* Adds the fix to the latest finding. */
void doctor_hint(Doctor *doctor, const char *format, ...) PRINTF_LIKE(2, 3);

typedef void DoctorCheck(Doctor *doctor);

/* These are in host.c, database.c and alerts.c. */
DoctorCheck doctor_check_settings, doctor_check_state_folder, doctor_check_zones, doctor_check_dags,
    doctor_check_commands;
DoctorCheck doctor_check_database, doctor_check_connections, doctor_check_ticks;
DoctorCheck doctor_check_secrets, doctor_check_slack;
