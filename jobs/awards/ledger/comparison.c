#include "jobs/awards/ledger/comparison.h"

ColumnSet comparison_differences(const Comparison *comparison, const Object *object)
{
    const Ledger *ledger = &comparison->ledger;
    const Cache *stored = &object->stored;
    const Cache *replayed = &object->replayed;
    const Balance have = ledger_stored_balance(ledger, object);
    const Balance *want = &replayed->balance;
    const double tolerance = ledger->config->tolerance;
    const bool same[COLUMN_COUNT] = {
        [COLUMN_UP] = points_agree(have.up, want->up, tolerance),
        [COLUMN_MEH] = points_agree(have.meh, want->meh, tolerance),
        [COLUMN_DOWN] = points_agree(have.down, want->down, tolerance),
        [COLUMN_REMAINING] = points_agree(have.remaining, want->remaining, tolerance),
        [COLUMN_CEREMONY] = stored->ceremony <= replayed->ceremony,
        [COLUMN_AMENDED_ID] = stored->amended_id == replayed->amended_id,
        [COLUMN_DELETED] = stored->deleted == replayed->deleted,
        [COLUMN_IS_LATEST_VERSION] = stored->is_latest_version == replayed->is_latest_version,
        [COLUMN_HAS_OWNERS] = stored->has_owners == replayed->has_owners,
    };
    ColumnSet differing = 0;
    for (Column column = 0; column < COLUMN_COUNT; column++)
        differing |= same[column] ? 0 : COLUMN_BIT(column);
    return differing;
}

bool comparison_is_stale(const Object *object)
{
    return object->original == object && object->stored.ceremony < 0;
}

bool comparison_make(Comparison *comparison, Job *job, Error *err)
{
    comparison_free(comparison);
    comparison->ledger.config = job->config;
    if (!ledger_read(job, &comparison->ledger, &comparison->corrections, err))
        return false;
    for (size_t i = 0; i < comparison->ledger.count; i++) {
        const Object *object = &comparison->ledger.objects[i];
        if (comparison_differences(comparison, object))
            comparison->wrong_objects++;
        else if (comparison_is_stale(object))
            comparison->stale_objects++;
    }
    return true;
}

void comparison_free(Comparison *comparison)
{
    ledger_free(&comparison->ledger);
    free(comparison->corrections.items);
    *comparison = (Comparison){0};
}

const char *comparison_report(const Comparison *comparison, Job *job)
{
    const Ledger *ledger = &comparison->ledger;
    job_set_count(job, "ceremony", ledger->latest);
    job_set_count(job, "objects", (int64_t)ledger->count);
    job_set_count(job, "links", ledger->links);
    return comparison_counts(job, (int64_t)ledger->count, ledger->links);
}

const char *comparison_counts(Job *job, int64_t objects, int64_t links)
{
    return arena_printf(&job->arena, "%s and %s", text_quantity(objects, "object", "objects").text,
                        text_quantity(links, "link", "links").text);
}
