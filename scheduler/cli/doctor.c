#include "scheduler/ops/doctor.h"

#include "common/cli/terminal.h"
#include "common/text/utf8.h"
#include "scheduler/cli/command.h"

#include <stdio.h>
#include <unistd.h>

#define LONGEST_MESSAGE 1000

/* This uses no Table, because that would cut a long path or hint to the window's width. */
static void print_finding(const Finding *finding)
{
    static const Colour colours[] = {COLOUR_GREEN, COLOUR_YELLOW, COLOUR_RED}; /* by level */
    Buf message = {0};
    utf8_add_line(&message, finding->message, LONGEST_MESSAGE);
    printf("%s%-7s%s  %-11s  %s\n", terminal_colour(STDOUT_FILENO, colours[finding->level]),
           doctor_levels[finding->level], terminal_colour(STDOUT_FILENO, COLOUR_NONE),
           finding->check, buf_text(&message));
    if (finding->hint)
        printf("%22shint: %s\n", "", finding->hint);
    buf_free(&message);
}

static bool run_doctor(Invocation *call, Error *err)
{
    const Findings findings = doctor_check_all(&call->ops, cli_has(&call->args, "test-slack"));
    if (call->json)
        command_print_json(doctor_json(&findings));
    for (size_t i = 0; i < findings.count && !call->json; i++)
        print_finding(&findings.items[i]);
    fflush(stdout);
    free(findings.items);
    return !findings.failures ||
           error_set(err, ERROR_FAILED, "%s failed",
                     text_quantity(findings.failures, "check", "checks").text);
}

static const Option options[] = {
    {"test-slack", .help = "send a test message to each webhook in use"},
    {0},
};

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
