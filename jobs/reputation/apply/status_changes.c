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

void news_add(News *news, const StatusChange *change)
{
    size_t at = 0;
    if (map_find(&news->positions, change->id, &at)) {
        news->changes[at].after = change->after;
        news->changes[at].answered_at = MAX(news->changes[at].answered_at, change->answered_at);
        return;
    }
    StatusChange copy = *change;
    copy.id = arena_strdup(&news->ids, change->id);
    map_add(&news->positions, copy.id, news->count);
    MEM_PUSH(news->changes, news->count, news->capacity, copy);
}

static bool is_new(Timestamp before, Timestamp after)
{
    return rules_is_set(after) && after != before;
}

/* Each of these gives NULL if the change is not of its kind, and otherwise the cause, or "". */
typedef const char *Cause(const Status *before, const Status *after);

static const char *disqualified(const Status *before, const Status *after)
{
    return is_new(before->disqualified, after->disqualified)
               ? rules_reason_text(after->disqualification_reason)
               : NULL;
}

static const char *suspended(const Status *before, const Status *after)
{
    if (rules_is_set(after->disqualified))
        return NULL;
    const bool offline = is_new(before->offline_suspended, after->offline_suspended);
    if (is_new(before->unknown_audit_suspended, after->unknown_audit_suspended))
        return offline ? "unknown errors and offline" : "unknown errors";
    return offline ? "offline" : NULL;
}

static const char *reinstated(const Status *before, const Status *after)
{
    return !rules_is_healthy(before) && rules_is_healthy(after) ? "" : NULL;
}

static const char *vetted(const Status *before, const Status *after)
{
    return is_new(before->vetted_at, after->vetted_at) ? "" : NULL;
}

/* The gravest first, in case the summary is cut short. */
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

static void report_kind(Job *job, size_t kind, const News *news, const StatusChange *const *sorted,
                        IdKind id_kind, Buf *summary)
{
    json_t *listed = json_array();
    int64_t count = 0;
    int64_t named = 0;
    size_t name_bytes = 0;
    for (size_t i = 0; i < news->count; i++) {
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

void news_report(const News *news, Job *job, IdKind id_kind, Buf *summary)
{
    const StatusChange **sorted = mem_alloc(news->count, sizeof *sorted);
    for (size_t i = 0; i < news->count; i++)
        sorted[i] = &news->changes[i];
    qsort(sorted, news->count, sizeof *sorted, compare_changes);
    for (size_t kind = 0; kind < ARRAY_LEN(kinds); kind++)
        report_kind(job, kind, news, sorted, id_kind, summary);
    free(sorted);
}

void news_free(News *news)
{
    free(news->changes);
    map_free(&news->positions);
    arena_free(&news->ids);
    *news = (News){0};
}
