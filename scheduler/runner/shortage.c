/*
 * Lets tries wait out a shortage of processes, descriptors, memory, disk or connections.
 *
 * A try that could not begin stays open, so it keeps its number, its place and its pool's slots,
 * and a queue behind it cannot rush into the same shortage. It is stored as deferred, which lets
 * any runner take it back if this one dies. That mark is removed, by a commit, before each attempt.
 *
 * A recovery or an adoption waits in the same way. But its try has begun, so it is never marked,
 * and it is never given up.
 */
#include "common/base/map.h"
#include "scheduler/runner/internal.h"
#include "scheduler/runner/run_log.h"
#include "scheduler/store/save.h"

#include <string.h>

#define SHORTEST_PAUSE (100 * MILLISECOND)
#define LONGEST_PAUSE (2 * SECOND)

/* Each open try adds this to the longest pause, which bounds the rate of attempts. */
#define PAUSE_PER_TRY (20 * MILLISECOND)

/* A shortage that returns within this time is the same one, and gets no second warning. */
#define WARNING_GAP (10 * MINUTE)

/*
 * The pause grows with the wait. It is scattered, since tries that came back together could take
 * every free process for their supervisors, and leave none for a task.
 */
static Duration choose_pause(const Runner *runner, Duration waited)
{
    const Duration longest = LONGEST_PAUSE + (Duration)runner->try_count * PAUSE_PER_TRY;
    const Duration pause = MIN(MAX(waited, SHORTEST_PAUSE), longest);
    const Timestamp seed = clock_now();
    return pause / 2 +
           (Duration)(map_hash((const char *)&seed, sizeof seed) % (uint64_t)(pause / 2));
}

static void warn_once(Runner *runner, const OpenTry *open, Arena *arena, Duration now)
{
    const bool is_for_host = open->wait.is_for_host;
    if (now >= runner->warn_of_shortage_at[is_for_host])
        run_log_warn(open->try,
                     arena_printf(arena, "%s\n  hint: lower the parallelism, or raise %s",
                                  open->try->waiting,
                                  is_for_host
                                      ? "that limit of this host, user or service"
                                      : "the server's max_connections or the role's limit"));
    runner->warn_of_shortage_at[is_for_host] = now + WARNING_GAP;
}

static void set_waiting(Runner *runner, Try *try, const char *waiting, bool is_deferred)
{
    /* A try that is about to begin is queued only if it goes to a batch system. */
    const bool is_queued =
        try->is_deferred ? dag_batch_system(run_task_of(try)) != NULL : try->is_queued;
    try->is_deferred = is_deferred;
    run_place_try(try, &(TryProgress){is_deferred || is_queued, .waiting = waiting});
    save_progress(&runner->pending, try);
}

void shortage_begin_wait(Runner *runner, OpenTry *open, const TryResult *result)
{
    Try *try = open->try;
    const Duration now = clock_monotonic();
    const Duration since = open->wait.since ? open->wait.since : now;
    open->wait = (TryWait){since, now + choose_pause(runner, now - since),
                           result->outcome == OUTCOME_NO_RESOURCES};

    Arena arena = {0};
    const char *goal = try->lost ? "be recovered" : open->is_inherited ? "be adopted" : "begin";
    set_waiting(runner, try, arena_printf(&arena, "waits to %s: %s", goal, result->cause),
                try->is_deferred || (!try->lost && !open->is_inherited));
    warn_once(runner, open, &arena, now);
    arena_free(&arena);
    runner->resume_at = now;
}

void shortage_pass_on(Runner *runner, const Try *ended)
{
    if (!runner->resume_at)
        return;
    const Task *task = run_task_of(ended);
    const Duration now = clock_monotonic();
    for (size_t i = 0; i < runner->try_count; i++) {
        OpenTry *open = runner->tries[i];
        const bool shares_server =
            task->sql && text_equal(task->connection, run_task_of(open->try)->connection);
        if (open->wait.until > now && (open->wait.is_for_host || shares_server)) {
            open->wait.until = now;
            return;
        }
    }
}

TextList shortage_resume(Runner *runner, TextList planned)
{
    if (!runner->resume_at)
        return planned;
    TextList logs = {arena_alloc(&runner->pending.reads.arena, runner->try_count + planned.count,
                                 sizeof *logs.items),
                     0};
    const Duration now = clock_monotonic();
    for (size_t i = 0; i < runner->try_count; i++) {
        OpenTry *open = runner->tries[i];
        Try *try = open->try;
        if (!open->wait.until || open->wait.until > now || !open->wait.is_committed)
            continue;
        const bool begins = try->is_deferred && !open->is_inherited;
        if (begins && (runner->is_stopping || !run_wants_try(try)))
            continue;
        open->wait.until = 0;
        if (begins)
            logs.items[logs.count++] = try->log_path;
        if (begins || !try->is_deferred)
            set_waiting(runner, try, NULL, false);
    }
    for (size_t i = 0; i < planned.count; i++)
        logs.items[logs.count++] = planned.items[i];
    return logs;
}

bool shortage_has_timed_out(const Runner *runner, const OpenTry *open, Arena *arena,
                            TryResult *failure)
{
    const Duration limit = runner->settings->shortage_timeout;
    if (clock_monotonic() - open->wait.since < limit)
        return false;
    const char *cause = arena_printf(arena, "could not begin within %s (shortage_timeout)%s",
                                     duration_format(limit).text, strchr(open->try->waiting, ':'));
    *failure = (TryResult){
        .outcome = OUTCOME_INVALID,
        .exit_code = -1,
        .ended_at = clock_now(),
        .cause = cause,
        .log_tail = arena_printf(arena, "rota: error: %s\n", cause),
    };
    return true;
}

void shortage_review(Runner *runner)
{
    const bool was_short = runner->is_short;
    runner->is_short = false;
    runner->resume_at = 0;
    for (size_t i = 0; i < runner->try_count; i++) {
        const TryWait *wait = &runner->tries[i]->wait;
        if (wait->until && (!runner->resume_at || wait->until < runner->resume_at))
            runner->resume_at = wait->until;
        runner->is_short |= wait->until && wait->is_for_host;
    }
    runner->must_advance |= was_short && !runner->is_short;
}
