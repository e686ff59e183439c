#include "tests/integration/scheduler/runner/soak/fleet.h"

#include "common/base/file.h"
#include "tests/integration/scheduler/runner/soak/tally.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

/* An idle tick exits at once, and starting them without a pause would take a processor. */
#define TICK_INTERVAL (150 * MILLISECOND)

static const struct {
    const char *name;
    const char *phrases[2];
} symptoms[] = {
    {"takeovers from a runner that had died", {"which has died"}},
    {"reloads completed", {"reloaded as rota"}},
    {"fresh starts of a daemon", {"starting afresh"}},
    {"refusals by a read-only server", {"read-only"}},
    {"connections refused", {"too many clients", "remaining connection slots"}},
    {"writes to a full disk", {"No space left on device", "File too large"}},
    {"processes refused", {"Resource temporarily unavailable"}},
};

static void start_member(Fleet *fleet, size_t index)
{
    fleet->members[index] = (Member){host_start_rota(index <= FLEET_DAEMON ? "daemon" : "tick",
                                                     index == FLEET_SURVIVOR ? 8 : 4)};
}

void fleet_start(Fleet *fleet)
{
    sandbox_write("rota.yaml", test_printf("pools: {two: 2}\nlease_timeout: %s\n",
                                           duration_format(FLEET_LEASE).text));
    start_member(fleet, FLEET_SURVIVOR);
    Process *survivor = fleet->members[FLEET_SURVIVOR].process;
    WAIT_FOR(process_has_ended(survivor) || strstr(sandbox_read(survivor->err_path), "following"));
}

static void read_line(const char *line)
{
    for (size_t i = 0; i < ARRAY_LEN(symptoms); i++) {
        const char *const *phrases = symptoms[i].phrases;
        tally_add(TALLY_SYMPTOMS, symptoms[i].name,
                  strstr(line, phrases[0]) || (phrases[1] && strstr(line, phrases[1])));
    }
    if (strstr(line, " is adopted"))
        sql_exec("INSERT INTO adoptions SELECT found[1]::bigint, found[2]"
                 " FROM regexp_match($$%s$$, '#(\\d+): (t\\d+)') found",
                 line);
}

static void read_log(Member *member)
{
    Buf log = {0};
    Error missing;
    FILE *gathered = fopen(FLEET_LOG, "ae");
    assert_non_null(gathered);
    file_read(member->process->err_path, SIZE_MAX / 2, &log, &missing);
    for (char *end = NULL; log.length && (end = strchr(log.data + member->log_read, '\n'));) {
        *end = '\0';
        fprintf(gathered, "%d %s\n", member->process->pid, log.data + member->log_read);
        read_line(log.data + member->log_read);
        member->log_read = (size_t)(end + 1 - log.data);
    }
    fclose(gathered);
    buf_free(&log);
}

void fleet_read_logs(Fleet *fleet)
{
    for (size_t i = 0; i < FLEET_SIZE; i++)
        if (fleet->members[i].process)
            read_log(&fleet->members[i]);
}

bool fleet_has_felt_every_fault(void)
{
    for (size_t i = 0; i < ARRAY_LEN(symptoms); i++)
        if (!tally_get(TALLY_SYMPTOMS, symptoms[i].name))
            return false;
    return true;
}

/*
 * A tick gives up on a server that it cannot use, and so does a daemon that is only starting.
 * Neither may ever find that a statement of its own is refused.
 */
static bool had_right_to_end(const Member *member, size_t index)
{
    const Process *process = member->process;
    if (member->was_killed && process->status == 128 + SIGKILL)
        return true;
    if (index == FLEET_SURVIVOR || strstr(process->err, "following the schedules"))
        return false;
    /* The leak check at the end of a sanitized program needs a thread, which a limit can deny. */
    if (strstr(process->err, "LeakSanitizer has encountered a fatal error"))
        return !strstr(process->err, "cannot store");
    return process->status == 0 ||
           (process->status == 1 && !strstr(process->err, "cannot store")) ||
           (process->status == 2 && strstr(process->err, "read-only"));
}

static void retire_member(Member *member, size_t index)
{
    const Process *process = member->process;
    const size_t length = strlen(process->err);
    if (!had_right_to_end(member, index))
        fail_msg("%s exited %d; its log ends:\n%s", process->command, process->status,
                 process->err + length - MIN(length, (size_t)700));
    read_log(member);
    unlink(process->out_path);
    unlink(process->err_path);
}

void fleet_keep_going(Fleet *fleet)
{
    for (size_t i = 0; i < FLEET_SIZE; i++) {
        Member *member = &fleet->members[i];
        if (member->process && (!process_has_ended(member->process) ||
                                clock_monotonic() < member->process->started + TICK_INTERVAL))
            continue;
        if (member->process)
            retire_member(member, i);
        start_member(fleet, i);
    }
}

void fleet_stop_survivor(Fleet *fleet)
{
    process_signal(fleet->members[FLEET_SURVIVOR].process, SIGTERM);
    assert_exit(fleet->members[FLEET_SURVIVOR].process, 0);
}
