/*
 * Takes over from the runners that are gone. One on another host, or with another state folder, is
 * gone when its lease has run out, and its tries are dead by then. One here is gone as soon as its
 * locks are free, and its tries may well be alive:
 *
 * - If none is, its runs are left for any runner to claim and to recover.
 * - Otherwise a tick or a daemon becomes its heir. The runs go straight to the heir, so that no
 *   other host can claim them in between, and only after that commit are the tries adopted.
 * - A foreground command would not stay to see such tries end, so it leaves the dead runner alone.
 */
#include "common/base/log.h"
#include "scheduler/runner/internal.h"
#include "scheduler/store/runners.h"
#include "scheduler/store/store.h"

#include <inttypes.h>
#include <unistd.h>

#define LONGEST_PATIENCE (3 * SECOND)

static bool find_orphans(Runner *runner, const char *dead, bool *any, Error *err)
{
    Transaction tx = {0};
    const size_t position = runners_ask_tries(&tx, dead);
    const bool ok = session_commit(&runner->session, &tx, err);
    const TextList logs = ok ? runners_read_tries(&tx, position) : (TextList){0};
    for (size_t i = 0; i < logs.count; i++)
        *any |= adoption_is_awaited(runner->lock.folder, logs.items[i]);
    transaction_free(&tx);
    return ok;
}

static bool take_over(Runner *runner, const RunnerRecord *other, Duration deadline, Error *err)
{
    const char *state_dir = runner->settings->state_dir;
    const bool is_dead = text_equal(other->host, store_host()) &&
                         runner_lock_is_gone(state_dir, other->id, deadline);
    /* `holds_runs` is of no use here, since it may have been read while the runner was alive. */
    bool has_orphans = false;
    if (is_dead && !find_orphans(runner, other->id, &has_orphans, err))
        return false;
    const bool inherits =
        has_orphans && runner->options.mode != RUNNER_FOREGROUND && !runner->is_stopping;
    if (!other->has_expired && (!is_dead || (has_orphans && !inherits)))
        return true;

    Transaction tx = {0};
    Takeover takeover = {other->id, is_dead, inherits ? runner->session.id : NULL};
    if (is_dead)
        takeover.unlaunched = runner_lock_read_unlaunched(&tx.reads.arena, state_dir, other->id);
    const size_t removal = runners_remove(&tx, &takeover);
    const bool ok = session_commit(&runner->session, &tx, err);
    /* A daemon that has reloaded, or started afresh, has no death to report. */
    const bool was_self = is_dead && other->pid == getpid();
    if (ok && runners_was_removed(&tx, removal) && other->holds_runs && !was_self)
        log_info("taking over from rota %s, process %" PRId64 " on %s, which %s", other->command,
                 other->pid, other->host, is_dead ? "has died" : "has let its lease run out");
    if (ok && is_dead)
        runner_lock_remove(state_dir, other->id);
    transaction_free(&tx);
    return ok && (!inherits || claim_inherited_runs(runner, err));
}

bool takeover_check(Runner *runner, Error *err)
{
    Transaction tx = {0};
    const size_t others = runners_ask(&tx, runner->session.id);
    bool ok = session_commit(&runner->session, &tx, err);
    /*
     * A runner that is starting waits for a dead one's supervisors to let go, since it might
     * otherwise find nothing to do, and exit. Later it must not, for one of them may be frozen, and
     * the watch says when they have.
     */
    const Duration patience = MIN(runner->settings->lease_timeout / 2, LONGEST_PATIENCE);
    const Duration deadline = runner->watch.is_open ? 0 : clock_monotonic() + patience;
    RunnerRecord other;
    for (int i = 0; ok && runners_read(&tx, others, i, &other); i++)
        ok = take_over(runner, &other, deadline, err);
    transaction_free(&tx);
    return ok;
}
