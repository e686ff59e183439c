#include "tests/integration/scheduler/runner/soak/faults.h"

#include "tests/integration/scheduler/runner/soak/tally.h"

#include <signal.h>

#define BRIEF (250 * MILLISECOND)
#define PAST_LEASE (FLEET_LEASE + 200 * MILLISECOND)

enum {
    /* A fault that cannot be caused now may be overtaken by this many. */
    LOOK_AHEAD = 10,

    /* These are what a fault acts on: a bit for each of the fleet's members, and one more. */
    ANYONE = (1 << FLEET_SIZE) - 1,
    MORTALS = ANYONE & ~(1 << FLEET_SURVIVOR),
    SUPERVISOR = 1 << FLEET_SIZE,
};

/* What a fault is given to act on. */
typedef struct {
    Faults *faults;
    Member *runner;
    pid_t supervisor;
    pid_t *frozen; /* what thaw() is to wake */
} Target;

struct Fault {
    const char *name;
    size_t share; /* in a thousand */
    void (*cause)(const Target *target);
    void (*lift)(const Target *target);
    Duration lasts;   /* BRIEF stands for a random time up to that. */
    unsigned targets; /* 0 if it is for the whole host */
};

static void kill_runner(const Target *target)
{
    target->runner->was_killed = true;
    process_signal(target->runner->process, SIGKILL);
}

static void kill_supervisor(const Target *target)
{
    kill(target->supervisor, SIGKILL);
    sql_exec("INSERT INTO killed_supervisors VALUES (%d)", target->supervisor);
}

static void kill_both(const Target *target)
{
    kill_runner(target);
    kill_supervisor(target);
}

static void reload(const Target *target)
{
    process_signal(target->runner->process, SIGHUP);
}

static void freeze_runner(const Target *target)
{
    target->runner->is_frozen = true;
    *target->frozen = target->runner->process->pid;
    kill(*target->frozen, SIGSTOP);
}

static void freeze_supervisor(const Target *target)
{
    *target->frozen = target->supervisor;
    kill(*target->frozen, SIGSTOP);
}

static void thaw(const Target *target)
{
    Member *members = target->faults->fleet->members;
    for (Member *member = members; member < members + FLEET_SIZE; member++)
        member->is_frozen &= member->process->pid != *target->frozen;
    kill(*target->frozen, SIGCONT);
}

static void restart_server(void (*stop)(void))
{
    const char *began = sql_text("SELECT now()");
    stop();
    server_start();
    sql_exec("INSERT INTO server_restarts VALUES (tstzrange('%s', now()))", began);
}

static void stop_server(const Target *target)
{
    (void)target;
    restart_server(server_stop);
}

static void crash_server(const Target *target)
{
    (void)target;
    restart_server(server_crash);
}

/* A brief spell may lie within a long one, so they are counted. */
static void count_read_only_spells(int change)
{
    static int spells;
    spells += change;
    sql_exec("ALTER SYSTEM SET default_transaction_read_only = %s", spells ? "on" : "off");
    sql_exec("SELECT pg_reload_conf()");
}

static void forbid_writes(const Target *target)
{
    (void)target;
    count_read_only_spells(+1);
}

static void allow_writes(const Target *target)
{
    (void)target;
    count_read_only_spells(-1);
}

static Db *hogs[64];
static size_t hog_count;

static void take_free_connections(void)
{
    Error err;
    while (hog_count < ARRAY_LEN(hogs) &&
           (hogs[hog_count] = db_connect(getenv("ROTA_DATABASE_URL"), &err)))
        hog_count++;
}

/* A runner that has a connection would not notice, so one of them loses its own, and has to race.
 */
static void exhaust_connections(const Target *target)
{
    take_free_connections();
    sql_exec("SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
             " WHERE application_name LIKE 'rota runner %d-%%'",
             target->runner->process->pid);
    take_free_connections();
}

static void free_connections(const Target *target)
{
    (void)target;
    while (hog_count)
        db_close(hogs[--hog_count]);
}

static void fill_disk(const Target *target)
{
    (void)target;
    host_set_disk_full(true);
}

static void free_disk(const Target *target)
{
    (void)target;
    host_set_disk_full(false);
}

/* The user has some 20 processes while the fleet is busy, so some limits leave a little room. */
static void limit_processes(const Target *target)
{
    host_limit_processes(random_between(&target->faults->random, 1, 16));
}

static void allow_processes(const Target *target)
{
    (void)target;
    host_limit_processes(0);
}

/* The first kind also fills what rounding leaves of a deck. */
static const Fault kinds[] = {
    {"SIGKILL to a runner", 220, kill_runner, .targets = MORTALS},
    {"SIGKILL to a supervisor", 90, kill_supervisor, .targets = SUPERVISOR},
    {"SIGKILL to both", 60, kill_both, .targets = MORTALS | SUPERVISOR},
    {"SIGHUP to a daemon", 80, reload, .targets = 1 << FLEET_DAEMON},
    {"SIGSTOP to a runner", 140, freeze_runner, thaw, BRIEF, ANYONE},
    {"SIGSTOP to a runner, past its lease", 2, freeze_runner, thaw, PAST_LEASE, ANYONE},
    {"SIGSTOP to a supervisor", 70, freeze_supervisor, thaw, BRIEF, SUPERVISOR},
    {"a read-only server", 70, forbid_writes, allow_writes, BRIEF},
    {"a read-only server, past the lease", 2, forbid_writes, allow_writes, PAST_LEASE},
    {"no free connection", 70, exhaust_connections, free_connections, BRIEF, ANYONE},
    {"a full disk", 90, fill_disk, free_disk, BRIEF},
    {"a limit on processes", 80, limit_processes, allow_processes, BRIEF},
    {"a restart of the server", 6, stop_server},
    {"a crash of the server", 6, crash_server},
};
_Static_assert(ARRAY_LEN(kinds) <= FAULTS_MOST_KINDS, "each kind needs a spell");

static void swap_cards(Faults *faults, size_t a, size_t b)
{
    const Fault *card = faults->deck[a];
    faults->deck[a] = faults->deck[b];
    faults->deck[b] = card;
}

void faults_shuffle(Faults *faults, size_t count)
{
    size_t size = 0;
    for (const Fault *kind = kinds; kind < kinds + ARRAY_LEN(kinds); kind++) {
        tally_add(TALLY_FAULTS, kind->name, 0);
        const size_t fewest = tally_get(TALLY_FAULTS, kind->name) ? 0 : 1;
        for (size_t i = 0; i < MAX(count * kind->share / 1000, fewest); i++)
            faults->deck[size++] = kind;
    }
    while (size < count)
        faults->deck[size++] = kinds;
    for (size_t i = 1; i < size; i++)
        swap_cards(faults, i, (size_t)random_between(&faults->shuffling, 0, (int64_t)i));
    faults->deck_size = size;
    faults->dealt = 0;
}

/* Chooses one that holds a run, so that a runner at rest is never hit. */
static Member *choose_runner(Faults *faults, unsigned targets)
{
    Member *chosen = NULL;
    int64_t candidates = 0;
    const char *busy = sql_text("SELECT format(' %%s ', string_agg(pid::text, ' '))"
                                " FROM rota.runners WHERE id IN (SELECT runner_id FROM rota.runs)");
    for (size_t i = 0; i < FLEET_SIZE; i++) {
        Member *member = &faults->fleet->members[i];
        if ((targets & (1U << i)) && !member->was_killed && !member->is_frozen &&
            strstr(busy, test_printf(" %d ", member->process->pid)) &&
            !random_between(&faults->random, 0, candidates++))
            chosen = member;
    }
    return chosen;
}

/* Chooses a child of `runner` or, if that is NULL, any supervisor, even an orphan. 0 is none. */
static pid_t choose_supervisor(Faults *faults, const Member *runner)
{
    const HostProcesses processes = host_list_processes();
    pid_t chosen = 0;
    int64_t candidates = 0;
    for (const HostProcess *at = processes.items; at < processes.items + processes.count; at++)
        if (at->is_supervisor && (!runner || at->parent == runner->process->pid) &&
            !random_between(&faults->random, 0, candidates++))
            chosen = at->pid;
    return chosen;
}

static bool cause(Faults *faults, const Fault *fault)
{
    const size_t kind = (size_t)(fault - kinds);
    Target target = {faults, .frozen = &faults->spells[kind].frozen};
    if (faults->spells[kind].ends)
        return false;
    if (fault->targets & ANYONE)
        target.runner = choose_runner(faults, fault->targets);
    if ((fault->targets & ANYONE) && !target.runner)
        return false;
    if (fault->targets & SUPERVISOR)
        target.supervisor = choose_supervisor(faults, target.runner);
    if ((fault->targets & SUPERVISOR) && !target.supervisor)
        return false;

    fault->cause(&target);
    if (fault->lift)
        faults->spells[kind].ends =
            clock_monotonic() + (fault->lasts == BRIEF
                                     ? random_between(&faults->random, BRIEF / 10, BRIEF)
                                     : fault->lasts);
    tally_add(TALLY_FAULTS, fault->name, 1);
    return true;
}

bool faults_deal(Faults *faults)
{
    for (size_t at = faults->dealt; at < MIN(faults->dealt + 1 + LOOK_AHEAD, faults->deck_size);
         at++) {
        if (cause(faults, faults->deck[at])) {
            swap_cards(faults, at, faults->dealt++);
            return true;
        }
    }
    return false;
}

bool faults_lift(Faults *faults)
{
    bool any_is_left = false;
    for (size_t kind = 0; kind < ARRAY_LEN(kinds); kind++) {
        if (faults->spells[kind].ends && faults->spells[kind].ends <= clock_monotonic()) {
            kinds[kind].lift(&(Target){faults, .frozen = &faults->spells[kind].frozen});
            faults->spells[kind].ends = 0;
        }
        any_is_left |= faults->spells[kind].ends != 0;
    }
    return any_is_left;
}
