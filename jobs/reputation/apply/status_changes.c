#include "jobs/reputation/apply/status_changes.h"

#include "common/text/tojson.h"
#include "common/text/utf8.h"

#include <string.h>

enum {
    MOST_LISTED = 1000, /* in the result, which a task's output must be able to hold */
    /* The summary names fewer nodes if their ids are long, as `show` needs an id whole. */
    MOST_NAMED = 5,
    ENOUGH_NAME_BYTES = 60,
    LONGEST_NAME_BYTES = 80,
};

void status_changes_add(StatusChanges *changed, const StatusChange *change)
{
    size_t at = 0;
    if (map_find(&changed->positions, change->id, &at)) {
        changed->changes[at].after = change->after;
        changed->changes[at].answered_at =
            MAX(changed->changes[at].answered_at, change->answered_at);
        return;
    }
    StatusChange copy = *change;
    copy.id = arena_strdup(&changed->ids, change->id);
    map_add(&changed->positions, copy.id, changed->count);
    MEM_PUSH(changed->changes, changed->count, changed->capacity, copy);
}

static bool is_new(Timestamp before, Timestamp after)
{
    return audit_rules_is_set(after) && after != before;
}

/*
 * Each such function returns NULL if the change is not of its kind. Otherwise it returns the cause,
 * which may be empty.
 */
typedef const char *Cause(const Status *before, const Status *after);

static const char *disqualified(const Status *before, const Status *after)
{
    return is_new(before->disqualified, after->disqualified)
               ? audit_rules_reason_text(after->disqualification_reason)
               : NULL;
}

static const char *suspended(const Status *before, const Status *after)
{
    if (audit_rules_is_set(after->disqualified))
        return NULL;
    const bool offline = is_new(before->offline_suspended, after->offline_suspended);
    if (is_new(before->unknown_audit_suspended, after->unknown_audit_suspended))
        return offline ? "unknown errors and offline" : "unknown errors";
    return offline ? "offline" : NULL;
}

static const char *reinstated(const Status *before, const Status *after)
{
    return !audit_rules_is_healthy(before) && audit_rules_is_healthy(after) ? "" : NULL;
}

static const char *vetted(const Status *before, const Status *after)
{
    return is_new(before->vetted_at, after->vetted_at) ? "" : NULL;
}

/* The most serious kinds come first, in case the summary is cut short. */
static const struct {
    const char *name;
    Cause *cause;
} kinds[] = {
    {"disqualified", disqualified},
    {"suspended", suspended},
    {"reinstated", reinstated},
    {"vetted", vetted},
};

static int compare_changes(const void *left, const void *right)
{
    return strcmp((*(const StatusChange *const *)left)->id,
                  (*(const StatusChange *const *)right)->id);
}

static void report_kind(Job *job, size_t kind, const StatusChanges *changed,
                        const StatusChange *const *sorted, IdKind id_kind, Buf *summary)
{
    json_t *listed = json_array();
    int64_t count = 0;
    int64_t named = 0;
    size_t name_bytes = 0;
    for (size_t i = 0; i < changed->count; i++) {
        const char *cause = kinds[kind].cause(&sorted[i]->before, &sorted[i]->after);
        if (!cause || ++count > MOST_LISTED)
            continue;
        const char *id = node_id_shown(id_kind, sorted[i]->id);
        json_array_append_new(listed, tojson_text(id));
        if (named == MOST_NAMED || name_bytes >= ENOUGH_NAME_BYTES)
            continue;
        if (named++)
            buf_add(summary, ", ");
        else
            buf_printf(summary, "; %s: ", kinds[kind].name);
        utf8_add_line(summary, id, LONGEST_NAME_BYTES);
        name_bytes += strlen(id);
        if (*cause)
            buf_printf(summary, " (%s)", cause);
    }
    if (count > named)
        buf_printf(summary, " and %s more", text_count(count - named).text);
    job_set(job, kinds[kind].name, listed);
    job_set_count(job, arena_printf(&job->arena, "%s_count", kinds[kind].name), count);
}

void status_changes_report(const StatusChanges *changed, Job *job, IdKind id_kind, Buf *summary)
{
    const StatusChange **sorted = mem_alloc(changed->count, sizeof *sorted);
    for (size_t i = 0; i < changed->count; i++)
        sorted[i] = &changed->changes[i];
    qsort(sorted, changed->count, sizeof *sorted, compare_changes);
    for (size_t kind = 0; kind < ARRAY_LEN(kinds); kind++)
        report_kind(job, kind, changed, sorted, id_kind, summary);
    free(sorted);
}

void status_changes_free(StatusChanges *changed)
{
    free(changed->changes);
    map_free(&changed->positions);
    arena_free(&changed->ids);
    *changed = (StatusChanges){0};
}
