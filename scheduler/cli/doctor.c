#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "common/text/utf8.h"
#include "scheduler/cli/command.h"
#include "scheduler/ops/doctor/checks.h"

#include <stdio.h>
#include <unistd.h>

enum {
    LONGEST_MESSAGE = 1000
};

/* By Verdict. */
static const char *const words[] = {"ok", "warning", "failed"};
static const Colour colours[] = {COLOUR_GREEN, COLOUR_YELLOW, COLOUR_RED};

static const Option options[] = {
    {"test-slack", .help = "send a test message to each webhook in use"},
    {0},
};

/* Not a Table, which would cut a long path or a fix to the window's width. */
static void print_findings(const Checkup *checkup)
{
    for (size_t i = 0; i < checkup->count; i++) {
        const Finding *finding = &checkup->findings[i];
        Buf message = {0};
        utf8_add_line(&message, finding->message, LONGEST_MESSAGE);
        printf("%s%-7s%s  %-11s  %s\n", terminal_colour(STDOUT_FILENO, colours[finding->verdict]),
               words[finding->verdict], terminal_colour(STDOUT_FILENO, COLOUR_NONE), finding->check,
               buf_text(&message));
        if (finding->hint)
            printf("%22shint: %s\n", "", finding->hint);
        buf_free(&message);
    }
}

static void print_json(const Checkup *checkup, bool ok)
{
    json_t *checks = json_array();
    for (size_t i = 0; i < checkup->count; i++) {
        const Finding *finding = &checkup->findings[i];
        json_array_append_new(checks, json_pack("{ss ss so so}", "check", finding->check, "state",
                                                words[finding->verdict], "message",
                                                tojson_text(finding->message), "hint",
                                                tojson_text(finding->hint)));
    }
    command_print_json(json_pack("{sb so}", "ok", ok, "checks", checks));
}

static bool run_doctor(Invocation *call, Error *err)
{
    Checkup checkup = {.settings = &call->settings, .arena = &call->arena};
    checkup_settings(&checkup);
    checkup_dags(&checkup);
    checkup_commands(&checkup);
    checkup_zones(&checkup);
    checkup_state_folder(&checkup);
    checkup_database(&checkup);
    checkup_connections(&checkup);
    checkup_secrets(&checkup);
    checkup_slack(&checkup, cli_has(&call->args, "test-slack"));
    checkup_ticks(&checkup);

    int64_t failures = 0;
    for (size_t i = 0; i < checkup.count; i++)
        failures += checkup.findings[i].verdict == VERDICT_FAILED;
    if (call->json)
        print_json(&checkup, !failures);
    else
        print_findings(&checkup);
    fflush(stdout);
    checkup_free(&checkup);
    return !failures || error_set(err, ERROR_FAILED, "%s failed",
                                  text_quantity(failures, "check", "checks").text);
}

const RotaCommand doctor_command = {
    {
        .name = "doctor",
        .summary = "Check this installation, and say how to mend what is wrong",
        .details = "It looks at the database, folders, zone data, tasks' programs, secrets, Slack\n"
                   "and the last tick. Run it as the user who runs the ticks. Exits 1 if a check\n"
                   "fails; a warning does not count.",
        .options = {options},
    },
    run_doctor,
};
