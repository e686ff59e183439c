/* Counts the DAGs that a file gives, and checks its size against the limits before any is made. */
#include "scheduler/dag/load/loader.h"

#include <string.h>

typedef struct {
    size_t values;
    size_t bytes;
} Size;

/* Checks that the DAGs' names will fit, which also limits how much the matrix adds to each DAG. */
static bool check_name_parts(Loader *loader, const YamlNode *matrix)
{
    size_t length = 0;
    bool ok = true;
    for (size_t i = 0; i < matrix->count; i++) {
        size_t longest = 0;
        for (size_t k = 0; k < matrix->items[i]->count; k++)
            longest = MAX(longest, strlen(matrix->items[i]->items[k]->text));
        length += 1 + longest;
        ok &= loader_check_name(loader, matrix->keys[i], "parameter");
    }
    if (length < DAG_MAX_NAME)
        return ok;
    problems_add(&loader->problems, matrix->place,
                 "the values of the matrix make a DAG's name pass the limit of %d bytes",
                 DAG_MAX_NAME);
    problems_hint(&loader->problems, "use shorter values, and move fixed ones to \"params\"");
    return false;
}

/* Returns the number of combinations, or 0 if the matrix is too broken to give any. */
static size_t check_matrix(Loader *loader, const YamlNode *matrix)
{
    Problems *problems = &loader->problems;
    if (!matrix)
        return 1;
    if (!yamltree_expect(matrix, YAMLTREE_MAP, "matrix", problems))
        return 0;
    size_t count = 1;
    for (size_t i = 0; i < matrix->count; i++) {
        const YamlNode *list = matrix->items[i];
        const char *name = matrix->keys[i]->text;
        bool ok = yamltree_expect(list, YAMLTREE_LIST, name, problems);
        for (size_t k = 0; ok && k < list->count; k++)
            ok = yamltree_expect(list->items[k], YAMLTREE_SCALAR, name, problems);
        if (ok && !list->count) {
            problems_add(problems, list->place, "\"%s\" has no values, so there is no DAG", name);
            problems_hint(problems, "list at least one");
        }
        count = ok ? MIN(count * list->count, DAG_MAX_MATRIX + 1) : 0;
    }
    if (count <= DAG_MAX_MATRIX)
        return count && check_name_parts(loader, matrix) ? count : 0;
    problems_add(problems, matrix->place, "the matrix passes the limit of %s DAGs",
                 text_count(DAG_MAX_MATRIX).text);
    problems_hint(problems, "use for_each to repeat a task within one DAG");
    return 0;
}

static void measure(const YamlNode *node, Size *size)
{
    if (!node)
        return;
    size->values++;
    size->bytes += node->text ? strlen(node->text) : 0;
    for (size_t i = 0; i < node->count; i++) {
        measure(node->keys ? node->keys[i] : NULL, size);
        measure(node->items[i], size);
    }
}

/* default_args and the matrix multiply a file just as aliases do, and have the same limits. */
static bool check_size(Loader *loader, const YamlNode *root, const WrittenDag *written,
                       size_t variants)
{
    Problems *problems = &loader->problems;
    const size_t tasks = written->tasks ? written->tasks->count : 0;
    Size all = {0};
    Size defaults = {0};
    Size matrix = {0};
    measure(root, &all);
    measure(written->default_args, &defaults);
    measure(written->matrix, &matrix);
    if (tasks * variants > DAG_MAX_TASKS) {
        problems_add(problems, written->tasks->place,
                     "the file has %s tasks%s, and the limit is %s",
                     text_count((int64_t)(tasks * variants)).text,
                     variants > 1 ? " over its matrix" : "", text_count(DAG_MAX_TASKS).text);
        problems_hint(problems, "use for_each for tasks that are alike, or split the file");
    } else if (defaults.values > LOAD_MAX_DEFAULTS) {
        problems_add(problems, written->default_args->place,
                     "default_args passes the limit of %s values",
                     text_count(LOAD_MAX_DEFAULTS).text);
        problems_hint(problems, "keep long lists in a file that the tasks read");
    } else if ((all.values - matrix.values + tasks * defaults.values) * variants >
                   YAMLTREE_MAX_NODES ||
               (all.bytes - matrix.bytes + tasks * defaults.bytes) * variants > YAMLTREE_MAX_TEXT) {
        problems_add(problems, (Place){.source = root->place.source},
                     "with default_args and the matrix expanded, the file passes the limit of %s "
                     "values or %s",
                     text_count(YAMLTREE_MAX_NODES).text, text_size(YAMLTREE_MAX_TEXT).text);
        problems_hint(problems, "split the file");
    } else {
        return true;
    }
    return false;
}

size_t loader_count_dags(Loader *loader, const YamlNode *root, const WrittenDag *written)
{
    const size_t variants = check_matrix(loader, written->matrix);
    return variants && check_size(loader, root, written, variants) ? variants : 0;
}
