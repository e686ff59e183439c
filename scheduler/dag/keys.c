#include "scheduler/dag/keys.h"

#define DAG_KEY(member) .key = #member, .offset = offsetof(WrittenDag, dag.member)
#define TASK_KEY(member) .key = #member, .offset = offsetof(WrittenTask, task.member)
#define NODE_KEY(owner, member) FIELD(owner, member), .shape = FIELD_NODE

#define TIME_LIMIT VALUE_DURATION, MILLISECOND, DURATION_MAX

/*
 * keys_of_task starts with those that default_args cannot hold: one for each kind, and four more.
 */
enum {
#define TASK_KIND(name, help) KIND_##name,
#include "scheduler/dag/task_kind_list.h"
#undef TASK_KIND
    KIND_COUNT,
    KEYS_WITHOUT_DEFAULT = KIND_COUNT + 4,
};

static const char *const weight_rules[] = {"downstream", "upstream", "absolute", NULL};

const Field keys_of_dag[] = {
    {DAG_KEY(description), .help = "what the DAG is for"},
    {DAG_KEY(tags), .shape = FIELD_TEXTS, .help = "labels, for \"rota list --tag\""},
    {NODE_KEY(WrittenDag, schedule), .help = "cron, a preset, \"every 5m\" or a list of assets"},
    {NODE_KEY(WrittenDag, timezone), .help = "the IANA zone of the schedule and of all dates"},
    {NODE_KEY(WrittenDag, start_date), .help = "no tick before this time starts a run"},
    {NODE_KEY(WrittenDag, end_date), .help = "no tick after this time starts a run"},
    {DAG_KEY(catchup), .type = {VALUE_BOOL}, .help = "run every missed tick, not just the latest"},
    {DAG_KEY(max_active_runs), .type = {VALUE_INTEGER, 1, 1e6}, .help = "the most runs at once"},
    {DAG_KEY(max_active_tasks), .type = {VALUE_INTEGER, 1, 1e6},
     .help = "the most tasks at once in one run"},
    {DAG_KEY(dagrun_timeout), .type = {TIME_LIMIT}, .help = "fail a run that takes longer"},
    {DAG_KEY(deadline), .type = {TIME_LIMIT},
     .help = "alert if a run is unfinished this long after its logical date"},
    {NODE_KEY(WrittenDag, notify), .help = "the events that are sent to Slack"},
    {NODE_KEY(WrittenDag, webhook), .help = "the secret that holds this DAG's Slack webhook"},
    {NODE_KEY(WrittenDag, matrix), .help = "lists of values; each combination is a DAG"},
    {NODE_KEY(WrittenDag, params), .help = "parameters and their defaults"},
    {NODE_KEY(WrittenDag, default_args), .help = "keys that every task starts from"},
    {NODE_KEY(WrittenDag, tasks), .required = true, .help = "the tasks by name"},
    {0},
};

static const Field sensor_keys[] = {
    {FIELD(Sensor, poke_interval), .type = {TIME_LIMIT}, .help = "the wait between checks"},
    {FIELD(Sensor, timeout), .type = {TIME_LIMIT}, .help = "give up after this long"},
    {FIELD(Sensor, soft_fail), .type = {VALUE_BOOL}, .help = "skip instead of failing on timeout"},
    {0},
};

static const Field resource_keys[] = {
    {FIELD(Resources, cpus), .type = {VALUE_INTEGER, 1, 65533}, .help = "processors for the task"},
    {FIELD(Resources, memory), .type = {VALUE_SIZE, 0x1p20, 0x1p50}, .help = "such as 4GiB"},
    {FIELD(Resources, partition), .help = "the Slurm partition"},
    {FIELD(Resources, time_limit), .type = {TIME_LIMIT}, .help = "Slurm's own limit on the job"},
    {0},
};

const Field keys_of_task[] = {
    {TASK_KEY(description), .help = "what the task is for"},
#define TASK_KIND(name, text)                                                                      \
    {#name, offsetof(WrittenTask, action), .shape = FIELD_NODE, .help = (text)},
#include "scheduler/dag/task_kind_list.h"
#undef TASK_KIND
    {NODE_KEY(WrittenTask, parameters), .help = "values for $1, $2 and so on in the SQL"},
    {NODE_KEY(WrittenTask, dependencies), .help = "the tasks that this one waits for"},
    {NODE_KEY(WrittenTask, for_each),
     .help = "a list, TASK.KEY or params.NAME: once for each item"},

    [KEYS_WITHOUT_DEFAULT] = {NODE_KEY(WrittenTask, env), .help = "environment variables to add"},
    {NODE_KEY(WrittenTask, cwd), .help = "the folder to start in, from the DAG file's own"},
    {NODE_KEY(WrittenTask, connection), .help = "a database declared in rota.yaml"},
    {TASK_KEY(trigger_rule), .type = {VALUE_CHOICE, .choices = dag_trigger_rules},
     .help = "how its dependencies must end for the task to run"},
    {TASK_KEY(retries), .type = {VALUE_INTEGER, 0, 1e6}, .help = "further tries after a failure"},
    {TASK_KEY(retry_delay), .type = {VALUE_DURATION}, .help = "the wait before a retry"},
    {TASK_KEY(retry_exponential_backoff), .type = {VALUE_BOOL},
     .help = "double the wait after each failure"},
    {TASK_KEY(max_retry_delay), .type = {TIME_LIMIT}, .help = "the longest wait before a retry"},
    {TASK_KEY(execution_timeout), .type = {TIME_LIMIT}, .help = "fail a try that takes longer"},
    {TASK_KEY(allow_failure), .type = {VALUE_BOOL}, .help = "a failure does not fail the run"},
    {TASK_KEY(depends_on_past), .type = {VALUE_BOOL},
     .help = "wait until this task has succeeded in the previous run"},
    {TASK_KEY(sensor), .shape = FIELD_SECTION, .fields = sensor_keys,
     .help = "repeat the task until it succeeds"},
    {NODE_KEY(WrittenTask, pool), .help = "a pool declared in rota.yaml"},
    {TASK_KEY(pool_slots), .type = {VALUE_INTEGER, 1, 1e6}, .help = "the slots that a try takes"},
    {FIELD(WrittenTask, priority_weight), .type = {VALUE_INTEGER, -1e9, 1e9},
     .help = "heavier tasks start first"},
    {FIELD(WrittenTask, weight_rule), .type = {VALUE_CHOICE, .choices = weight_rules},
     .help = "whose weights are added to this task's own"},
    {NODE_KEY(WrittenTask, outlets), .help = "the assets that a success updates"},
    {TASK_KEY(executor), .type = {VALUE_CHOICE, .choices = dag_executors},
     .help = "where the task runs"},
    {TASK_KEY(resources), .shape = FIELD_SECTION, .fields = resource_keys,
     .help = "what to ask of Slurm"},
    {0},
};

const Field *const keys_of_default_args = keys_of_task + KEYS_WITHOUT_DEFAULT;

static const struct {
    const char *theirs, *ours;
} synonyms[] = {
    {"schedule_interval", "schedule"},
    {"cron", "schedule"},
    {"concurrency", "max_active_tasks"},
    {"steps", "tasks"},
    {"jobs", "tasks"},
    {"defaults", "default_args"},
    {"depends", "dependencies"},
    {"depends_on", "dependencies"},
    {"needs", "dependencies"},
    {"after", "dependencies"},
    {"upstream", "dependencies"},
    {"bash_command", "shell"},
    {"script", "shell"},
    {"run", "shell"},
    {"conn_id", "connection"},
    {"expand", "for_each"},
    {"environment", "env"},
    {"priority", "priority_weight"},
    {"retry", "retries"},
};

static bool has_key(const Field *fields, const char *key)
{
    for (; fields->key; fields++)
        if (text_equal(fields->key, key))
            return true;
    return false;
}

static const char *find_synonym(const Field *fields, const char *key)
{
    for (size_t i = 0; i < ARRAY_LEN(synonyms); i++)
        if (text_equal(synonyms[i].theirs, key) && has_key(fields, synonyms[i].ours))
            return synonyms[i].ours;
    return NULL;
}

static const char *find_advice(const Field *fields, const char *key)
{
    if (fields != keys_of_dag && has_key(keys_of_dag, key))
        return "it belongs at the top of the file, not indented";
    if (has_key(keys_of_task, key))
        return has_key(keys_of_default_args, key) ? "it belongs in a task, or under default_args"
                                                  : "it belongs in a task";
    if (text_equal(key, "operator"))
        return "\"rota import\" converts dag-factory files";
    if (fields == keys_of_dag && (text_equal(key, "name") || text_equal(key, "dag_id")))
        return "remove it: a DAG is named after its file";
    return NULL;
}

void keys_report_foreign(const Field *fields, const YamlNode *map, Problems *problems)
{
    for (size_t i = 0; map && map->kind == YAMLTREE_MAP && i < map->count; i++) {
        const YamlNode *key = map->keys[i];
        if (has_key(fields, key->text))
            continue;
        const char *synonym = find_synonym(fields, key->text);
        const char *advice = find_advice(fields, key->text);
        if (!synonym && !advice)
            continue;
        problems_add(problems, key->place, "unknown key \"%s\"", key->text);
        if (synonym)
            problems_hint(problems, "did you mean \"%s\"?", synonym);
        else
            problems_hint(problems, "%s", advice);
    }
}
