#include "common/base/file.h"
#include "common/config/yamltree.h"
#include "scheduler/cli/command.h"
#include "scheduler/cli/display.h"
#include "scheduler/cli/shipped.h"
#include "scheduler/dag/load.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

typedef struct {
    Invocation *call;
    const char *folder;
    json_t *created;
    json_t *kept;
} Scaffold;

static const Option options[] = {
    {"dir", "DIR", .help = "the folder to set up, which is made if need be", .fallback = "."},
    {"list", .help = "list the examples, and write nothing"},
    {0},
};

static const char *read_key(Arena *arena, const EmbeddedFile *file, const char *key)
{
    Problems problems = {0};
    const YamlNode *value = yamltree_get(
        yamltree_parse(arena, file->path, file->text, strlen(file->text), &problems), key);
    problems_free(&problems);
    return value ? value->text : NULL;
}

static bool list_examples(Invocation *call)
{
    json_t *examples = json_array();
    for (const EmbeddedFile *file = scheduler_files; file->path; file++) {
        const char *name = shipped_example_name(&call->arena, file);
        if (name)
            json_array_append_new(examples,
                                  json_pack("{ss ss? ss?}", "example", name, "schedule",
                                            read_key(&call->arena, file, "schedule"), "description",
                                            read_key(&call->arena, file, "description")));
    }
    if (call->json)
        return command_print_json(json_pack("{so}", "examples", examples));
    Table table;
    table_init(&table, (const char *const[]){"EXAMPLE", "SCHEDULE", "DESCRIPTION", NULL});
    for (size_t i = 0; i < json_array_size(examples); i++) {
        const json_t *example = json_array_get(examples, i);
        const char *schedule = json_string_value(json_object_get(example, "schedule"));
        display_add_text(&table, json_string_value(json_object_get(example, "example")));
        display_add_text(&table, schedule ? schedule : "manual");
        display_add_text(&table, json_string_value(json_object_get(example, "description")));
    }
    table_print(&table);
    json_decref(examples);
    return true;
}

static const char *path_of(const Scaffold *scaffold, const char *stem, const char *extension)
{
    return arena_printf(&scaffold->call->arena, "%s/%s.%s", scaffold->folder, stem, extension);
}

/* Returns the user's file of this name, with either extension, or NULL. A dangling link counts. */
static const char *find_own(const Scaffold *scaffold, const char *stem)
{
    struct stat info;
    const char *const paths[] = {path_of(scaffold, stem, "yaml"), path_of(scaffold, stem, "yml")};
    for (size_t i = 0; i < ARRAY_LEN(paths); i++)
        if (lstat(paths[i], &info) == 0)
            return paths[i];
    return NULL;
}

static bool contains(const json_t *paths, const char *path)
{
    for (size_t i = 0; i < json_array_size(paths); i++)
        if (text_equal(json_string_value(json_array_get(paths, i)), path))
            return true;
    return false;
}

static bool place(Scaffold *scaffold, const char *stem, const char *text, Error *err)
{
    const char *own = find_own(scaffold, stem);
    const char *path = own ? own : path_of(scaffold, stem, "yaml");
    if (contains(scaffold->created, path) || contains(scaffold->kept, path))
        return true;
    if (!own && !shipped_write(path, text, err))
        return false;
    json_array_append_new(own ? scaffold->kept : scaffold->created, tojson_text(path));
    if (!scaffold->call->json)
        printf("%s %s\n", own ? "kept " : "wrote", path);
    return true;
}

/* Writes the DAG, and the settings of each job that it runs. */
static bool place_example(Scaffold *scaffold, const EmbeddedFile *example, Error *err)
{
    Arena *arena = &scaffold->call->arena;
    bool ok = place(scaffold, arena_printf(arena, "dags/%s", shipped_example_name(arena, example)),
                    example->text, err);
    for (const EmbeddedFile *file = scheduler_files; ok && file->path; file++) {
        const char *job = load_name(arena, file->path);
        if (text_starts_with(file->path, SHIPPED "jobs/") &&
            strstr(example->text, arena_printf(arena, "rota-%s", job)))
            ok = place(scaffold, arena_printf(arena, "jobs/%s", job), file->text, err);
    }
    return ok;
}

static bool place_all(Scaffold *scaffold, Error *err)
{
    Invocation *call = scaffold->call;
    const TextList *names = &call->args.operands;
    const EmbeddedFile **examples = arena_alloc(&call->arena, names->count, sizeof *examples);
    for (size_t i = 0; i < names->count; i++) {
        examples[i] = shipped_find_example(&call->arena, names->items[i], err);
        if (!examples[i])
            return false;
    }

    /* Only a new folder gets the starter DAG, so that it stays away once the user deletes it. */
    const bool is_new = !find_own(scaffold, "rota");
    bool ok = place(scaffold, "rota", embedded_text(scheduler_files, SHIPPED "rota.yaml"), err) &&
              (!is_new || place(scaffold, "dags/hello",
                                embedded_text(scheduler_files, SHIPPED "starter/hello.yaml"), err));
    for (size_t i = 0; ok && i < names->count; i++)
        ok = place_example(scaffold, examples[i], err);
    fflush(stdout);
    if (ok && !call->json)
        log_info("next, in that folder: \"%s\", and \"rota doctor\"",
                 is_new ? "rota run hello" : "rota check");
    return ok;
}

static bool set_up_folder(Invocation *call, Error *err)
{
    if (cli_has(&call->args, "config") || cli_has(&call->args, "dags")) {
        error_set(err, ERROR_USAGE, "init takes neither --config nor --dags");
        return error_hint(err, "name the folder with --dir");
    }
    if (cli_has(&call->args, "list"))
        return list_examples(call);
    Scaffold scaffold = {
        .call = call,
        .folder = arena_adopt(&call->arena, file_resolve(NULL, cli_text(&call->args, "dir"))),
        .created = json_array(),
        .kept = json_array(),
    };
    const bool ok = place_all(&scaffold, err);
    json_t *result = json_pack("{so so}", "created", scaffold.created, "kept", scaffold.kept);
    if (ok && call->json)
        tojson_print(result);
    json_decref(result);
    return ok;
}

const RotaCommand init_command = {
    {
        .name = "init",
        .operands = "[EXAMPLE...]",
        .summary = "Write a starter rota.yaml and DAG, and copy in the examples named",
        .details = "An example comes with the settings of its job. No file is ever replaced, so\n"
                   "run it again to add another:\n\n"
                   "  rota init --dir /etc/rota prune votes",
        .options = {options},
    },
    set_up_folder,
    .ignores_settings = true,
};
