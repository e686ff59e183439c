/*
 * What the files of the runner share. runner.c is the loop. Each turn of it calls claim.c, if it is
 * time to look at the database, and then advance.c. intake.c decides which runs to hold.
 * open_tries.c deals with the supervisors, and shortage.c with the tries that cannot get going.
 */
#pragma once

#include "scheduler/exec/runner_lock.h"
#include "scheduler/exec/supervisors.h"
#include "scheduler/notify/sender.h"
#include "scheduler/runner/backlog.h"
#include "scheduler/runner/dispatch.h"
#include "scheduler/runner/planner.h"
#include "scheduler/runner/runner.h"
#include "scheduler/runner/watch.h"

/* A run that this runner has claimed, with what only this runner knows about it. */
typedef struct {
    Run *run;
    bool past_is_checked;      /* depends_on_past has been looked up since the latest claim. */
    bool has_logged_pool_wait; /* That is said once for each run. */
    bool is_surplus; /* So many runs come before it that it should go back to the queue. */
} HeldRun;

/* How an open try waits out a shortage. The times are monotonic. */
typedef struct {
    Duration since;    /* 0 if it has never had to wait */
    Duration until;    /* when to attempt it again; 0 unless it is waiting now */
    bool is_for_host;  /* The shortage is of this host, and not of a server. */
    bool is_committed; /* The database knows of this wait, and its supervisor has been told so. */
} TryWait;

/* A try of a held run, with its supervisor. */
typedef struct {
    Try *try;
    Supervisor *supervisor; /* NULL until the try has been launched */
    bool is_stopping;       /* The supervisor has been asked to stop it. */
    bool is_inherited;      /* Another runner opened it, whose supervisor may still have it. */
    TryWait wait;
} OpenTry;

/* A failed try that will be repeated. Its alert waits for advance_runs(), which can query. */
typedef struct {
    Run *run;
    InstanceKey key;
    char *log_tail;
} RetryAlert;

struct Runner {
    Settings *settings;
    RunnerOptions options;
    RunnerReport report;
    Session session;
    RunnerLock lock;
    Supervisors *supervisors;
    Sender sender;
    Backlog backlog;
    char *snapshot; /* as of which the backlog is up to date; NULL to read it afresh */
    Timestamp snapshot_at;
    Planner planner;
    Dispatch dispatch;
    Watch watch;
    int signals; /* a signalfd for SIGCHLD and, in a daemon, SIGHUP */

    HeldRun *runs;
    size_t run_count, run_capacity;
    size_t fewest_runs; /* the lowest run_count since intake_mark_surplus() last sorted them */
    OpenTry **tries;
    size_t try_count, try_capacity;
    RetryAlert *retry_alerts;
    size_t retry_alert_count, retry_alert_capacity;
    Transaction pending; /* what the next advance_runs() will commit */
    PendingWork work;    /* as of the latest claim */

    /* These times are monotonic. */
    Duration claim_at;    /* when to call claim_work() next; 0 for at once */
    Duration takeover_at; /* when takeover_check() may be called again */
    Duration resend_at;   /* when to try messages again that could not be sent */
    Duration grace_ends;  /* when a runner that is stopping stops its tries */
    Duration resume_at;   /* when the first of the waits for a shortage ends; 0 if there is none */
    Duration warn_of_shortage_at[2]; /* not before this, by TryWait.is_for_host */

    bool has_taken_over; /* runner_open() has just done it, so the first claim need not. */
    bool has_offers;     /* The latest claim left runs that this runner could have taken. */
    bool must_advance;   /* There is more to do without waiting for an event. */
    bool is_short;       /* A try waits for something of this host, so no other may be opened. */
    bool awaits_requests;
    bool has_zombies; /* A child has ended that may not have been reaped. */
    bool wants_reload;
    bool is_stopping;
    bool has_finished; /* It has let go of all its runs, in good order. */
};

/* Takes over from the runners that are dead, or whose leases have run out. See takeover.c. */
bool takeover_check(Runner *runner, Error *err);

/* Reads the runs that a takeover has given this runner, and adopts their tries. */
bool claim_inherited_runs(Runner *runner, Error *err);

/* Queues the runs that are due, claims runs, and carries out the requests for those it holds. */
bool claim_work(Runner *runner, Error *err);

/* Makes the next claim, which is then due at once, read all open runs and not only the changes. */
void claim_forget_backlog(Runner *runner);

/* Brings the offers of the backlog's lanes up to date. Returns whether there is any. */
bool intake_find_offers(Runner *runner, Timestamp now);

/* Returns true if one of those offers should be claimed before the free places are filled. */
bool intake_wants_runs(const Runner *runner);

/* Chooses the runs to claim. The caller frees the list. */
Claim *intake_choose(Runner *runner, Timestamp now, size_t *count);

/* If the runner holds many runs that only wait, marks those that are furthest from a start. */
void intake_mark_surplus(Runner *runner);

/* Advances every held run, commits the changes with the tries that can start, and starts them. */
bool advance_runs(Runner *runner, Error *err);

/* Tells other runners of a change to a run, with the next commit. This one claims again too. */
void runner_announce(Runner *runner, int64_t run_id);

/* Returns how many more tries the runner's parallelism allows. */
int64_t runner_free_places(const Runner *runner);

/* Returns whether this runner may start tries in a run that it holds. */
bool runner_may_start(const Runner *runner, const Run *run);

/* Adds a try that has just begun. */
void open_tries_add(Runner *runner, Try *try);

/* Adds a try that was open in a run that was claimed. It is adopted if it can be, or else lost. */
void open_tries_adopt(Runner *runner, Try *try);

/* Makes the processes agree with what has been committed, by launching and stopping tries. */
void open_tries_sync(Runner *runner);

/* Takes what the supervisors have reported into the runs and the pending transaction. */
void open_tries_collect(Runner *runner);

/* Makes a try wait, whose start, recovery or adoption has met the shortage in `result`. */
void shortage_begin_wait(Runner *runner, OpenTry *open, const TryResult *result);

/* Cuts short the wait of one try that may need what `ended` has just freed. */
void shortage_pass_on(Runner *runner, const Try *ended);

/*
 * Ends the waits that are due, with the next commit. Returns the logs of all the tries that will
 * begin after that commit, in order: those that have waited, and then `planned`.
 */
TextList shortage_resume(Runner *runner, TextList planned);

/* Returns true, with the failure to end it with, if the try has waited for too long to begin. */
bool shortage_has_timed_out(const Runner *runner, const OpenTry *open, Arena *arena,
                            TryResult *failure);

/* Brings `resume_at` and `is_short` up to date. */
void shortage_review(Runner *runner);
