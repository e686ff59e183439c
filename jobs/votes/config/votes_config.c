#include "jobs/votes/config/votes_config.h"

/* Starts a row for a key in a section. Its offset counts from the start of the whole VotesConfig.
 */
#define SETTING(name, member) .key = (name), .offset = offsetof(VotesConfig, member)

const char *const votes_config_scores[] = {"site", "binomial_ci", NULL};
static const Formula named_formulas[] = {{FORMULA_WILSON, SCORE_SITE_Z}, {FORMULA_BINOMIAL_CI}};

const char *const votes_config_audiences[] = {
    [AUDIENCE_ALL] = "all", [AUDIENCE_UPVOTERS] = "upvoters", NULL};

static const char *const missing_rows_choices[] = {[MISSING_ROWS_AUTO] = "auto",
                                                   [MISSING_ROWS_CREATE] = "create",
                                                   [MISSING_ROWS_IGNORE] = "ignore",
                                                   NULL};

const Option votes_config_score_options[] = {
    {"score", "NAME", .help = "the formula", .type = CONFIG_SCORE_TYPE},
    {"z", "Z", .help = "instead of --score: Wilson's lower bound with this z",
     .type = CONFIG_Z_TYPE},
    {0},
};

static const Field votes_fields[] = {
    {FIELD(VotesTable, table), .required = true},
    {FIELD(VotesTable, user), .required = true},
    {FIELD(VotesTable, group), .required = true},
    {FIELD(VotesTable, type), .required = true},
    {FIELD(VotesTable, upvote), .required = true},
    {FIELD(VotesTable, time), .required = true},
    {0},
};

static const Field summary_fields[] = {
    {FIELD(SummaryTable, table), .required = true}, {FIELD(SummaryTable, group), .required = true},
    {FIELD(SummaryTable, ups), .required = true},   {FIELD(SummaryTable, total), .required = true},
    {FIELD(SummaryTable, score), .required = true}, {0},
};

static const Field list_fields[] = {
    {FIELD(SimilarTable, table), .required = true},
    {FIELD(SimilarTable, group), .required = true},
    {FIELD(SimilarTable, rank), .required = true},
    {FIELD(SimilarTable, similar_group), .required = true},
    {FIELD(SimilarTable, ups), .required = true},
    {FIELD(SimilarTable, total), .required = true},
    {FIELD(SimilarTable, score), .required = true},
    {0},
};

static const Field tables_fields[] = {
    {SETTING("votes", tables.votes), .shape = FIELD_SECTION, .fields = votes_fields,
     .required = true},
    {SETTING("summary", tables.summary), .shape = FIELD_SECTION, .fields = summary_fields,
     .required = true},
    {SETTING("similar", tables.similar), .shape = FIELD_SECTION, .fields = list_fields,
     .required = true},
    {0},
};

static const Field rebuild_fields[] = {
    {SETTING("score", rebuild.scoring.score), .type = CONFIG_SCORE_TYPE, .required = true},
    {SETTING("z", rebuild.scoring.z), .shape = FIELD_NODE},
    {SETTING("batch_size", rebuild.batch_size), .type = CONFIG_BATCH_TYPE, .required = true},
    {SETTING("missing_rows", rebuild.missing_rows),
     .type = {VALUE_CHOICE, .choices = missing_rows_choices}},
    {0},
};

static const Field similar_fields[] = {
    {SETTING("score", similar.scoring.score), .type = CONFIG_SCORE_TYPE, .required = true},
    {SETTING("z", similar.scoring.z), .shape = FIELD_NODE},
    {SETTING("top", similar.top), .type = CONFIG_TOP_TYPE, .required = true},
    {SETTING("min_score", similar.min_score), .type = CONFIG_MIN_SCORE_TYPE},
    {SETTING("audience", similar.audience), .type = CONFIG_AUDIENCE_TYPE},
    {SETTING("memory_limit", similar.memory_limit), .type = CONFIG_MEMORY_TYPE, .required = true},
    {SETTING("jobs", similar.jobs), .type = CONFIG_JOBS_TYPE},
    {SETTING("delete_despite", similar.delete_despite), .shape = FIELD_TEXTS},
    {0},
};

const Field votes_config_fields[] = {
    {"tables", .shape = FIELD_SECTION, .fields = tables_fields, .required = true},
    {"rebuild", .shape = FIELD_SECTION, .fields = rebuild_fields, .required = true},
    {"similar", .shape = FIELD_SECTION, .fields = similar_fields, .required = true},
    {0},
};

static void finish_scoring(Scoring *scoring, Problems *problems)
{
    scoring->formula = scoring->z ? (Formula){FORMULA_WILSON} : named_formulas[scoring->score];
    if (scoring->z)
        fields_read_value(scoring->z, "z", &(ValueType)CONFIG_Z_TYPE, &scoring->formula.z,
                          problems);
}

/* If two settings had the same name, a command could overwrite what it reads, even the votes. */
static void check_distinct(const YamlNode *const *names, size_t count, const char *what,
                           Problems *problems)
{
    for (size_t i = 0; i < count; i++) {
        if (!*names[i]->text)
            problems_add(problems, names[i]->place, "the name of a %s cannot be empty", what);
        for (size_t j = 0; j < count && *names[i]->text; j++) {
            if (j != i && text_equal(names[i]->text, names[j]->text)) {
                problems_add(problems, names[i]->place, "%s \"%s\" is named twice", what,
                             names[i]->text);
                problems_hint(problems, "give each %s a name of its own", what);
            }
        }
    }
}

static void check_names(const YamlNode *tables, Problems *problems)
{
    const YamlNode *table_names[ARRAY_LEN(tables_fields)];
    size_t table_count = 0;
    for (const Field *section = tables_fields; section->key; section++) {
        const YamlNode *table = yamltree_get(tables, section->key);
        const YamlNode *columns[ARRAY_LEN(list_fields)];
        size_t count = 0;
        for (const Field *field = section->fields; field->key; field++) {
            if (text_equal(field->key, "table"))
                table_names[table_count++] = yamltree_get(table, field->key);
            else if (!text_equal(field->key, "upvote"))
                columns[count++] = yamltree_get(table, field->key);
        }
        check_distinct(columns, count, "column", problems);
    }
    check_distinct(table_names, table_count, "table", problems);
    for (size_t i = 0; i < table_count; i++) {
        const YamlNode *name = table_names[i];
        Error err;
        if (*name->text && !sql_check_table_name(name->text, &err))
            problems_add_error(problems, name->place, &err);
    }
}

void votes_config_finish(Job *job, const YamlNode *root, Problems *problems)
{
    VotesConfig *config = job->config;
    finish_scoring(&config->rebuild.scoring, problems);
    finish_scoring(&config->similar.scoring, problems);
    check_names(yamltree_get(root, "tables"), problems);
}

bool votes_config_read_formula(const Job *job, const Scoring *scoring, Formula *formula, Error *err)
{
    if (cli_has(&job->args, "score") && cli_has(&job->args, "z")) {
        error_set(err, ERROR_USAGE, "--score and --z both choose the formula");
        return error_hint(err, "give one of them");
    }
    int name = 0;
    *formula = cli_read(&job->args, "score", &name) ? named_formulas[name] : scoring->formula;
    if (cli_read(&job->args, "z", &formula->z))
        formula->kind = FORMULA_WILSON;
    return true;
}
