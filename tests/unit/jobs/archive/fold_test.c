#include "jobs/archive/ingest/fold.h"
#include "tests/support/archive/model.h"

static const char *state_of(const Sighting *seen)
{
    const char *text = test_printf("%d", seen->values[0]);
    for (int i = 1; i < 3; i++)
        text = seen->values[i] == MODEL_NULL ? test_printf("%s\t\\N", text)
                                             : test_printf("%s\t%d", text, seen->values[i]);
    return text;
}

/* Folds a chunk over `table`, which stands in for the shard, and writes the changes back. */
static void fold_chunk(Fold *fold, Model *table, const Sighting *chunk, size_t count)
{
    for (size_t i = 0; i < count; i++)
        fold_observe(fold, chunk[i].time, state_of(&chunk[i]), strlen(state_of(&chunk[i])));
    for (int i = table->row_count - 1; i >= 0; i--) {
        const ModelRow *row = &table->rows[i];
        fold_add_stored(fold,
                        &(Snapshot){test_printf("%d", i), state_of(&row->first), row->first.time,
                                    row->end == MODEL_OPEN ? TIMESTAMP_NEVER : row->end,
                                    row->times[row->time_count - 1]});
    }
    const FoldCounts counts = fold_apply(fold);
    table->known += (int)counts.known;
    table->refused += (int)counts.set_aside;

    FoldChange change;
    for (size_t cursor = 0; fold_next_change(fold, &cursor, &change);) {
        ModelRow *row = &table->rows[change.row.address ? strtol(change.row.address, NULL, 10)
                                                        : table->row_count++];
        for (size_t i = 0; i < count && !change.row.address; i++)
            if (text_equal(state_of(&chunk[i]), change.row.state))
                *row = (ModelRow){chunk[i]};
        row->first.time = (int)change.row.start;
        row->end = (int)MIN(change.row.end, MODEL_OPEN);
        for (size_t i = 0; i < change.added_count; i++)
            row->times[row->time_count++] = (int)change.added[i];
    }
    fold_clear(fold);
}

static void the_fold_matches_the_model(void **state)
{
    (void)state;
    static const TypedColumn columns[] = {{"key"}, {"a"}, {"b"}};
    static const Columns unique[] = {{columns + 1, 1}, {columns + 2, 1}};
    static Model model;
    static Model table;
    for (uint64_t seed = 1; seed <= 300; seed++) {
        Random random = {seed};
        Sighting history[120];
        model_random_history(&random, history, ARRAY_LEN(history), seed % 2);
        model.row_count = model.set_aside_count = model.known = model.refused = 0;
        table.row_count = table.known = table.refused = 0;
        model.unique_keys = (int)(seed % 3);
        const ShardSpec shard = {.key = {columns, 1}, .data = {columns + 1, 2}, unique, seed % 3};
        Fold *fold = fold_new(&shard);
        for (size_t start = 0, end = 1; start < ARRAY_LEN(history); start = end++) {
            while (end < ARRAY_LEN(history) && history[end].time >= history[end - 1].time &&
                   random_fraction(&random) < 0.95)
                end++;
            fold_chunk(fold, &table, history + start, end - start);
            model_ingest(&model, history + start, end - start);
        }
        fold_free(fold);
        assert_string_equal(model_rows(&table), model_rows(&model));
        assert_int_equal(table.known, model.known);
        assert_int_equal(table.refused, model.refused);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_fold_matches_the_model),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
