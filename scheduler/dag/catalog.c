#include "scheduler/dag/catalog.h"

#include "common/base/file.h"
#include "common/base/map.h"
#include "common/config/yamltree.h"

#include <dirent.h>
#include <fts.h>
#include <string.h>
#include <sys/stat.h>

/* Editors and file managers leave ".#x.yaml", "._x.yaml", "#x.yaml#", "x.yaml~" and "~$x.yaml". */
static bool is_hidden(const char *name)
{
    return strchr(".#~", *name);
}

static int is_dag_file(const struct dirent *entry)
{
    return !is_hidden(entry->d_name) && load_has_extension(entry->d_name);
}

static int compare_entries(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

/* A broken link is kept, so that it is reported. A pipe is skipped, as reading it could block. */
static bool is_worth_reading(const struct dirent *entry, const char *path)
{
    struct stat info;
    return entry->d_type == DT_REG || stat(path, &info) != 0 || S_ISREG(info.st_mode);
}

static bool list_folder(Arena *arena, const char *folder, TextList *paths, Error *err)
{
    struct dirent **entries = NULL;
    const int count = scandir(folder, &entries, is_dag_file, compare_entries);
    *paths = (TextList){0};
    if (count < 0) {
        error_from_errno(err, "cannot read the DAG folder %s", folder);
        err->kind = ERROR_USAGE;
        return error_hint(err, "\"rota init\" makes one here; --dags, ROTA_DAGS or \"dags\" in "
                               "rota.yaml names another");
    }
    paths->items = arena_alloc(arena, (size_t)count, sizeof *paths->items);
    for (int i = 0; i < count; i++) {
        const char *path = arena_adopt(arena, file_resolve(folder, entries[i]->d_name));
        if (is_worth_reading(entries[i], path))
            paths->items[paths->count++] = path;
        free(entries[i]);
    }
    free(entries);
    return true;
}

static uint64_t fingerprint_files(TextList paths)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < paths.count; i++) {
        struct stat info = {0};
        stat(paths.items[i], &info);
        const uint64_t facts[] = {
            map_hash(paths.items[i], strlen(paths.items[i])),
            info.st_ino,
            (uint64_t)info.st_size,
            (uint64_t)info.st_ctim.tv_sec,
            (uint64_t)info.st_ctim.tv_nsec,
        };
        sum += map_hash(facts, sizeof facts);
    }
    return sum;
}

/* Upgrading tzdata replaces files in its folder, which changes the folder's own time. */
static uint64_t fingerprint_folder(bool is_readable, TextList paths)
{
    const char *zones = zone_folder();
    return is_readable + fingerprint_files(paths) + fingerprint_files((TextList){&zones, 1});
}

/* When two files define the same DAG, there is no telling which was meant, so both are refused. */
static void refuse_clashes(Arena *arena, DagFile *files, size_t count)
{
    Map owners = {0};
    for (size_t i = 0; i < count; i++) {
        for (size_t k = 0, other = 0; k < files[i].dag_count; k++) {
            const char *name = files[i].dags[k].name;
            if (map_add(&owners, name, i) || !map_find(&owners, name, &other))
                continue;
            static const char format[] = "%s: error: the DAG \"%s\" is also defined by %s\n"
                                         "  hint: remove or rename one of the files";
            files[i].error = arena_printf(arena, format, files[i].path, name, files[other].path);
            files[other].error =
                arena_printf(arena, format, files[other].path, name, files[i].path);
        }
    }
    map_free(&owners);
    for (size_t i = 0; i < count; i++) {
        if (files[i].error) {
            files[i].dag_count = 0;
            files[i].warnings = NULL;
        }
    }
}

static int compare_dags(const void *left, const void *right)
{
    return strcmp((*(const Dag *const *)left)->name, (*(const Dag *const *)right)->name);
}

/* Fills in the catalog's files and DAGs. They go in `arena`, which need not be the catalog's. */
static void load_files(Arena *arena, const Settings *settings, TextList paths, Catalog *catalog)
{
    DagFile *files = arena_alloc(arena, paths.count, sizeof *files);
    size_t most_dags = 0;
    for (size_t i = 0; i < paths.count; i++) {
        if (text_equal(paths.items[i], settings->path))
            continue;
        DagFile *file = &files[catalog->file_count++];
        *file = load_file(arena, paths.items[i], settings);
        catalog->fingerprint += fingerprint_files(file->sql_files);
        most_dags += file->dag_count;
    }
    refuse_clashes(arena, files, catalog->file_count);

    const Dag **dags = arena_alloc(arena, most_dags, sizeof *dags);
    for (size_t i = 0; i < catalog->file_count; i++)
        for (size_t k = 0; k < files[i].dag_count; k++)
            dags[catalog->dag_count++] = &files[i].dags[k];
    qsort(dags, catalog->dag_count, sizeof *dags, compare_dags);
    catalog->files = files;
    catalog->dags = dags;
}

bool catalog_load(Catalog *catalog, const Settings *settings, Error *err)
{
    *catalog = (Catalog){0};
    catalog->folder = arena_strdup(&catalog->arena, settings->dags);
    TextList paths;
    const bool ok = list_folder(&catalog->arena, catalog->folder, &paths, err);
    /* Taken first, so that an edit during the load is noticed afterwards. */
    catalog->fingerprint = fingerprint_folder(ok, paths);
    load_files(&catalog->arena, settings, paths, catalog);
    return ok;
}

void catalog_free(Catalog *catalog)
{
    arena_free(&catalog->arena);
    *catalog = (Catalog){0};
}

const Dag *catalog_get(const Catalog *catalog, const char *name)
{
    const Dag *key = &(Dag){.name = name};
    const Dag *const *found = catalog->dag_count ? bsearch(&key, catalog->dags, catalog->dag_count,
                                                           sizeof *catalog->dags, compare_dags)
                                                 : NULL;
    return found ? *found : NULL;
}

bool catalog_is_stale(const Catalog *catalog)
{
    Arena arena = {0};
    TextList paths;
    Error ignored;
    const bool ok = list_folder(&arena, catalog->folder, &paths, &ignored);
    uint64_t fingerprint = fingerprint_folder(ok, paths);
    for (size_t i = 0; i < catalog->file_count; i++)
        fingerprint += fingerprint_files(catalog->files[i].sql_files);
    arena_free(&arena);
    return fingerprint != catalog->fingerprint;
}

/* Subfolders hold the settings of jobs and other YAML too, which has no map of tasks. */
static bool looks_like_dag(const char *path)
{
    Arena arena = {0};
    Problems problems = {0};
    const YamlNode *tasks = yamltree_get(yamltree_load(&arena, path, &problems), "tasks");
    const bool has_tasks = tasks && tasks->kind == YAMLTREE_MAP;
    problems_free(&problems);
    arena_free(&arena);
    return has_tasks;
}

static int compare_walked(const FTSENT **a, const FTSENT **b)
{
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

TextList catalog_find_unread(Arena *arena, const Settings *settings)
{
    const char **paths = NULL;
    size_t count = 0, capacity = 0;
    char *roots[] = {arena_strdup(arena, settings->dags), NULL};
    /* Links are followed, as teams link their own folders in. fts_read() stops at a cycle. */
    FTS *walk = fts_open(roots, FTS_LOGICAL, compare_walked);
    for (FTSENT *entry = NULL; walk && (entry = fts_read(walk));) {
        if (entry->fts_level > 0 &&
            (is_hidden(entry->fts_name) || text_equal(entry->fts_path, settings->state_dir)))
            fts_set(walk, entry, FTS_SKIP);
        else if (entry->fts_level > 1 && entry->fts_info == FTS_F &&
                 load_has_extension(entry->fts_name) && looks_like_dag(entry->fts_path))
            MEM_PUSH(paths, count, capacity, arena_strdup(arena, entry->fts_path));
    }
    if (walk)
        fts_close(walk);
    const TextList found = {arena_copy(arena, paths, count, sizeof *paths), count};
    free(paths);
    return found;
}

static void report_broken(const DagFile *file, Error *err)
{
    error_set(err, ERROR_USAGE, "cannot load %s\n%s", basename(file->path), file->error);
    if (strlen(err->message) + 8 > sizeof err->message)
        error_hint(err, "\"rota check %s\" shows the rest", file->path);
}

static void report_matrix(const DagFile *file, Error *err)
{
    Buf names = {0};
    for (size_t i = 0; i < file->dag_count; i++) {
        buf_separate(&names, ", ");
        buf_add(&names, file->dags[i].name);
    }
    error_set(err, ERROR_USAGE, "%s has a matrix, and defines %s", basename(file->path),
              text_quantity((int64_t)file->dag_count, "DAG", "DAGs").text);
    error_hint(err, "name one, with --dags if its folder is not the usual one: %s",
               buf_text(&names));
    buf_free(&names);
}

static const Dag *only_dag_of(const DagFile *file, Error *err)
{
    if (file->error)
        report_broken(file, err);
    else if (file->dag_count > 1)
        report_matrix(file, err);
    return file->dag_count == 1 ? file->dags : NULL;
}

static void report_unknown(const Settings *settings, const char *name, Error *err)
{
    Catalog all;
    Suggestion suggestion = {.word = name};
    catalog_load(&all, settings, err);
    for (size_t i = 0; i < all.dag_count; i++)
        text_suggest(&suggestion, all.dags[i]->name);
    for (size_t i = 0; i < all.file_count; i++)
        if (all.files[i].error)
            text_suggest(&suggestion, all.files[i].name);
    error_set(err, ERROR_NOT_FOUND, "there is no DAG \"%.200s\" in %s", name, settings->dags);
    if (suggestion.best)
        error_hint(err, "did you mean \"%s\"?", suggestion.best);
    else
        error_hint(err, "\"rota list\" shows the DAGs; a file elsewhere is named by its path");
    catalog_free(&all);
}

bool catalog_could_define(const char *file_name, const char *name)
{
    return text_starts_with(name, file_name) && strchr("_", name[strlen(file_name)]);
}

static const Dag *find_by_name(Arena *arena, const Settings *settings, const char *name, Error *err)
{
    TextList paths;
    if (!list_folder(arena, settings->dags, &paths, err))
        return NULL;
    TextList likely = {paths.items, 0};
    for (size_t i = 0; i < paths.count; i++)
        if (catalog_could_define(load_name(arena, paths.items[i]), name))
            likely.items[likely.count++] = paths.items[i];

    Catalog some = {0};
    load_files(arena, settings, likely, &some);
    const Dag *dag = catalog_get(&some, name);
    if (dag)
        return dag;
    /* Go backwards: the file with the longest matching name is the likeliest to be meant. */
    for (size_t i = some.file_count; i-- > 0;)
        if (some.files[i].error || text_equal(some.files[i].name, name))
            return only_dag_of(&some.files[i], err);
    report_unknown(settings, name, err);
    return NULL;
}

const char *catalog_find_file(Arena *arena, const Settings *settings, const char *operand)
{
    static const char *const extensions[] = {"", ".yaml", ".yml"};
    const char *here = arena_adopt(arena, file_resolve(NULL, operand));
    const char *stem = strchr(operand, '/') || file_exists(here)
                           ? here
                           : arena_adopt(arena, file_resolve(settings->dags, operand));
    for (size_t i = 0; i < ARRAY_LEN(extensions); i++) {
        const char *path = arena_printf(arena, "%s%s", stem, extensions[i]);
        if (file_exists(path))
            return path;
    }
    return strchr(operand, '/') || load_has_extension(operand) ? here : NULL;
}

const Dag *catalog_find(Arena *arena, const Settings *settings, const char *name_or_path,
                        Error *err)
{
    if (!strchr(name_or_path, '/') && !load_has_extension(name_or_path))
        return find_by_name(arena, settings, name_or_path, err);
    const DagFile file =
        load_file(arena, catalog_find_file(arena, settings, name_or_path), settings);
    return only_dag_of(&file, err);
}
