#include "common/config/settings.h"

#include "common/base/file.h"
#include "common/config/fields.h"
#include "common/text/encoding.h"

#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MAX_VALUE_BYTES = 64 * 1024
};

/* What is read from the file: plain settings, and the nodes that need further parsing. */
typedef struct {
    Settings settings;
    const YamlNode *database;
    const YamlNode *webhook;
    const YamlNode *heartbeat_url;
    const YamlNode *secrets;
    const YamlNode *connections;
    const YamlNode *pools;
} Written;

#define SETTING(member) .key = #member, .offset = offsetof(Written, settings.member)

static const Field fields[] = {
    {FIELD(Written, database), .shape = FIELD_NODE},
    {SETTING(private_database)},
    {SETTING(dags)},
    {SETTING(state_dir)},
    {FIELD(Written, webhook), .shape = FIELD_NODE},
    {FIELD(Written, heartbeat_url), .shape = FIELD_NODE},
    {FIELD(Written, secrets), .shape = FIELD_NODE},
    {FIELD(Written, connections), .shape = FIELD_NODE},
    {FIELD(Written, pools), .shape = FIELD_NODE},
    {SETTING(parallelism), .type = {VALUE_INTEGER, 1, 4096}},
    {SETTING(max_log_size), .type = {VALUE_SIZE, 0x1p10, 0x1p40}},
    {SETTING(lease_timeout), .type = {VALUE_DURATION, SECOND, DAY}},
    {SETTING(kill_grace), .type = {VALUE_DURATION, 0, DAY}},
    {SETTING(shutdown_grace), .type = {VALUE_DURATION}},
    {SETTING(shortage_timeout), .type = {VALUE_DURATION}},
    {SETTING(retention), .type = {VALUE_DURATION}},
    {0},
};

static const Field secret_fields[] = {{FIELD(Declared, env)}, {FIELD(Declared, file)}, {0}};
static const Field connection_fields[] = {
    {FIELD(Declared, env)}, {FIELD(Declared, file)}, {FIELD(Declared, url)}, {0}};

const char *settings_getenv(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static const char *flag_or_variable(const char *flag, const char *variable)
{
    return flag ? flag : settings_getenv(variable);
}

static const char *home_folder(void)
{
    const char *home = settings_getenv("HOME");
    const struct passwd *user = home ? NULL : getpwuid(geteuid());
    return home ? home : user ? user->pw_dir : "/";
}

static const char *resolve(Arena *arena, const char *folder, const char *path)
{
    if (text_starts_with(path, "~/") || text_equal(path, "~"))
        return arena_adopt(arena, file_resolve(home_folder(), path + 1 + strspn(path + 1, "/")));
    return arena_adopt(arena, file_resolve(folder, path));
}

static const char *find_file(Arena *arena, const char *named)
{
    if (named)
        return resolve(arena, NULL, named);
    static const char *const usual[] = {"rota", "~/.config/rota/rota", "/etc/rota/rota"};
    for (size_t i = 0; i < 2 * ARRAY_LEN(usual); i++) {
        const char *name = arena_printf(arena, "%s.%s", usual[i / 2], i % 2 ? "yml" : "yaml");
        const char *path = resolve(arena, NULL, name);
        if (file_exists(path))
            return path;
    }
    return NULL;
}

static Declared read_declared(Settings *settings, const char *name, const YamlNode *node,
                              const Field *keys, Problems *problems)
{
    Declared declared = {.name = name};
    if (node->kind == YAMLTREE_SCALAR && keys == connection_fields) {
        declared.url = node->text;
        return declared;
    }
    const size_t errors = problems->errors;
    if (node->kind == YAMLTREE_MAP)
        fields_read(keys, node, name, &declared, &settings->arena, problems);
    if (problems->errors == errors && !!declared.env + !!declared.file + !!declared.url != 1) {
        problems_add(problems, node->place, "\"%s\" must name one place that holds its value",
                     name);
        problems_hint(problems, "write {env: VARIABLE} or {file: PATH}");
    }
    if (declared.file)
        declared.file = resolve(&settings->arena, settings->folder, declared.file);
    return declared;
}

static DeclaredList read_declared_list(Settings *settings, const char *name, const YamlNode *map,
                                       const Field *keys, Problems *problems)
{
    if (!map || !yamltree_expect(map, YAMLTREE_MAP, name, problems))
        return (DeclaredList){0};
    Declared *items = arena_alloc(&settings->arena, map->count, sizeof *items);
    for (size_t i = 0; i < map->count; i++)
        items[i] = read_declared(settings, map->keys[i]->text, map->items[i], keys, problems);
    return (DeclaredList){items, map->count};
}

static void read_pools(Settings *settings, const YamlNode *map, Problems *problems)
{
    if (!map || !yamltree_expect(map, YAMLTREE_MAP, "pools", problems))
        return;
    Pool *pools = arena_alloc(&settings->arena, map->count, sizeof *pools);
    for (size_t i = 0; i < map->count; i++) {
        pools[i].name = map->keys[i]->text;
        fields_read_value(map->items[i], pools[i].name, &(ValueType){VALUE_INTEGER, 0, 1e6, NULL},
                          &pools[i].slots, problems);
    }
    settings->pools = pools;
    settings->pool_count = map->count;
}

static void read_webhook(Settings *settings, const YamlNode *node, Problems *problems)
{
    if (!node || !yamltree_expect(node, YAMLTREE_SCALAR, "webhook", problems))
        return;
    settings->webhook = node->text;
    if (settings_find(&settings->secrets, node->text))
        return;
    problems_add(problems, node->place, "\"webhook\" is not the name of a declared secret");
    problems_hint(problems, "write \"webhook: slack\" and \"secrets: {slack: {file: PATH}}\"");
}

static Timestamp read_change_time(const char *path)
{
    struct stat file;
    if (stat(path, &file) != 0)
        return TIMESTAMP_NONE;
    return file.st_ctim.tv_sec * SECOND + file.st_ctim.tv_nsec / 1000;
}

/* Reads the file, and returns its `database`. The result's name is NULL if there is none. */
static Declared read_file(Settings *settings, Problems *problems)
{
    settings->changed_at = read_change_time(settings->path);
    const YamlNode *root = yamltree_load(&settings->arena, settings->path, problems);
    Written written = {.settings = *settings};
    fields_read(fields, root, "the settings", &written, &written.settings.arena, problems);
    *settings = written.settings;

    settings->secrets =
        read_declared_list(settings, "secrets", written.secrets, secret_fields, problems);
    settings->connections = read_declared_list(settings, "connections", written.connections,
                                               connection_fields, problems);
    read_pools(settings, written.pools, problems);
    read_webhook(settings, written.webhook, problems);
    if (written.heartbeat_url)
        settings->heartbeat = read_declared(settings, "heartbeat_url", written.heartbeat_url,
                                            connection_fields, problems);
    if (!written.database)
        return (Declared){0};
    return read_declared(settings, "database", written.database, connection_fields, problems);
}

/* A failure is kept for db_connect_configured() to report, as some commands need no database. */
static void read_database(Settings *settings, const Declared *declared)
{
    Error err;
    settings->database = arena_adopt(&settings->arena, settings_read_value(declared, &err));
    if (settings->database)
        return;
    settings->database = "";
    settings->database_error = arena_copy(&settings->arena, &err, 1, sizeof err);
}

static void choose_database(Settings *settings, const char *flag, const Declared *in_file)
{
    static const char *const libpq_names[] = {"PGHOST", "PGHOSTADDR", "PGSERVICE", "PGDATABASE",
                                              "PGPORT"};
    settings->database = flag_or_variable(flag, "ROTA_DATABASE_URL");
    if (!settings->database && in_file->name)
        read_database(settings, in_file);
    for (size_t i = 0; i < ARRAY_LEN(libpq_names) && !settings->database; i++)
        if (settings_getenv(libpq_names[i]))
            settings->database = "";
}

static const char *choose_folder(Settings *settings, const char *outside, const char *in_file,
                                 const char *usual)
{
    if (outside)
        return resolve(&settings->arena, NULL, outside);
    return resolve(&settings->arena, settings->folder, in_file ? in_file : usual);
}

bool settings_load(Settings *settings, const SettingsFlags *flags, Error *err)
{
    *settings = (Settings){
        .private_database = "rota",
        .parallelism = 16,
        .max_log_size = INT64_C(1) << 30,
        .lease_timeout = 2 * MINUTE,
        .kill_grace = 10 * SECOND,
        .shutdown_grace = MINUTE,
        .shortage_timeout = HOUR,
        .retention = 90 * DAY,
    };
    Arena *arena = &settings->arena;
    settings->path = find_file(arena, flag_or_variable(flags->config, "ROTA_CONFIG"));
    settings->folder =
        arena_adopt(arena, settings->path ? file_parent(settings->path) : file_resolve(NULL, "."));

    Problems problems = {.hides_lines = true};
    const Declared database = settings->path ? read_file(settings, &problems) : (Declared){0};
    const bool valid = problems_check(&problems, err);
    problems_free(&problems);

    settings->dags =
        choose_folder(settings, flag_or_variable(flags->dags, "ROTA_DAGS"), settings->dags, "dags");
    /* XDG_STATE_HOME is ignored. Cron does not set it, so a tick would use another cluster. */
    settings->state_dir = choose_folder(
        settings, flag_or_variable(flags->state_dir, "ROTA_STATE_DIR"), settings->state_dir,
        geteuid() == 0 ? "/var/lib/rota" : "~/.local/state/rota");
    if (valid)
        choose_database(settings, flags->database, &database);
    return valid;
}

bool settings_refresh(Settings *settings, bool *changed, Error *err)
{
    *changed = settings->path && read_change_time(settings->path) != settings->changed_at;
    if (!*changed)
        return true;
    Settings fresh = {.arena = settings->arena, .path = settings->path, .folder = settings->folder};
    Problems problems = {.hides_lines = true};
    read_file(&fresh, &problems);
    const bool valid = problems_check(&problems, err);
    problems_free(&problems);

    settings->arena = fresh.arena;
    settings->changed_at = fresh.changed_at;
    if (!valid)
        return false;
    settings->webhook = fresh.webhook;
    settings->heartbeat = fresh.heartbeat;
    settings->secrets = fresh.secrets;
    settings->connections = fresh.connections;
    settings->pools = fresh.pools;
    settings->pool_count = fresh.pool_count;
    return true;
}

void settings_free(Settings *settings)
{
    arena_free(&settings->arena);
}

const Declared *settings_find(const DeclaredList *list, const char *name)
{
    for (size_t i = 0; i < list->count; i++)
        if (text_equal(list->items[i].name, name))
            return &list->items[i];
    return NULL;
}

const Pool *settings_find_pool(const Settings *settings, const char *name)
{
    for (size_t i = 0; i < settings->pool_count; i++)
        if (text_equal(settings->pools[i].name, name))
            return &settings->pools[i];
    return NULL;
}

/* The bytes are kept as they are, unless a byte-order mark says what they mean. */
static bool read_value_file(const char *path, Buf *value, Error *err)
{
    Buf bytes = {0};
    Encoding encoding = {.name = "UTF-8"};
    const bool ok = file_read(path, MAX_VALUE_BYTES, &bytes, err) &&
                    encoding_decode(&encoding, buf_text(&bytes), bytes.length, true, value, err);
    encoding_free(&encoding);
    buf_free(&bytes);
    if (!ok || strlen(buf_text(value)) == value->length)
        return ok;
    error_set(err, ERROR_USAGE, "%s holds a NUL byte", path);
    return error_hint(err, "save it as UTF-8 text, with binary data in Base64");
}

char *settings_read_value(const Declared *declared, Error *err)
{
    Buf value = {0};
    if (declared->url) {
        buf_add(&value, declared->url);
    } else if (declared->env && settings_getenv(declared->env)) {
        buf_add(&value, getenv(declared->env));
    } else if (declared->file && !read_value_file(declared->file, &value, err)) {
        err->kind = ERROR_USAGE;
        error_prefix(err, "\"%s\" has no value", declared->name);
        buf_free(&value);
        return NULL;
    }
    while (declared->file && value.length && strchr("\r\n", value.data[value.length - 1]))
        buf_truncate(&value, value.length - 1);
    if (value.length)
        return buf_take(&value);

    buf_free(&value);
    error_set(err, ERROR_USAGE, "\"%s\" has no value", declared->name);
    if (declared->env)
        error_hint(err, "set the variable %s where rota runs", declared->env);
    else if (declared->file)
        error_hint(err, "put it in %s", declared->file);
    return NULL;
}
