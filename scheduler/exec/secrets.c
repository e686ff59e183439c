#include "scheduler/exec/secrets.h"

#include "common/db/db.h"

#include <string.h>

enum {
    SHORTEST_LINE = 8,      /* shorter lines of a long secret, such as "}", are everywhere */
    SHORTEST_NON_WORD = 12, /* of a password */
};

typedef struct {
    const char **items;
    size_t count;
    size_t capacity;
} Growing;

typedef struct {
    Arena *arena;
    Growing certain;
    Growing wordlike;
} Gathering;

static void add(Gathering *gathering, Growing *list, const char *text, size_t length)
{
    MEM_PUSH(list->items, list->count, list->capacity,
             arena_strndup(gathering->arena, text, length));
}

/* A key of several lines is often printed indented, or with other line ends. */
static void add_secret(Gathering *gathering, const char *value)
{
    if (!value || !*value)
        return;
    add(gathering, &gathering->certain, value, strlen(value));
    for (const char *line = value; strchr(value, '\n') && *line;) {
        line += strspn(line, " \t\r\n");
        const size_t length = strcspn(line, "\r\n");
        if (length >= SHORTEST_LINE)
            add(gathering, &gathering->certain, line, length);
        line += length;
    }
}

static void add_password(Gathering *gathering, const char *text, size_t length)
{
    if (length)
        add(gathering, length < SHORTEST_NON_WORD ? &gathering->wordlike : &gathering->certain,
            text, length);
}

static void add_passwords_in(Gathering *gathering, const char *conninfo)
{
    if (!conninfo || !(strchr(conninfo, '@') || strstr(conninfo, "password")))
        return;
    PQconninfoOption *options = PQconninfoParse(conninfo, NULL);
    for (const PQconninfoOption *option = options; option && option->keyword; option++) {
        if (!option->val || !*option->val || !text_ends_with(option->keyword, "password"))
            continue;
        add_password(gathering, option->val, strlen(option->val));
        /* The string may spell it with escapes, and is a secret in an output as well. */
        if (strlen(option->val) < SHORTEST_NON_WORD || !strstr(conninfo, option->val))
            add_secret(gathering, conninfo);
    }
    PQconninfoFree(options);
}

static const char *read_value(Arena *arena, const Declared *declared)
{
    Error ignored;
    return declared->name ? arena_adopt(arena, settings_read_value(declared, &ignored)) : NULL;
}

static TextList finish(Arena *arena, Growing *list)
{
    const TextList copy = {arena_copy(arena, list->items, list->count, sizeof *list->items),
                           list->count};
    free(list->items);
    return copy;
}

const SecretReading *secrets_read(Arena *arena, const Settings *settings)
{
    Gathering gathering = {.arena = arena};
    SecretReading *reading = ARENA_NEW(arena, SecretReading);
    reading->values = arena_alloc(arena, settings->secrets.count, sizeof *reading->values);
    for (size_t i = 0; i < settings->secrets.count; i++) {
        reading->values[i] = read_value(arena, &settings->secrets.items[i]);
        add_secret(&gathering, reading->values[i]);
    }
    add_secret(&gathering, getenv(SECRETS_WEBHOOK_VARIABLE));
    add_secret(&gathering, read_value(arena, &settings->heartbeat));
    for (size_t i = 0; i < settings->connections.count; i++)
        add_passwords_in(&gathering, read_value(arena, &settings->connections.items[i]));
    add_passwords_in(&gathering, settings->database);
    const char *password = settings_getenv("PGPASSWORD");
    if (password)
        add_password(&gathering, password, strlen(password));
    reading->to_mask =
        (Secrets){finish(arena, &gathering.certain), finish(arena, &gathering.wordlike)};
    return reading;
}

static bool is_named(const char *variable, const char *name)
{
    return name && text_starts_with(variable, name) && variable[strlen(name)] == '=';
}

static bool is_declared(const DeclaredList *list, const char *variable)
{
    for (size_t i = 0; i < list->count; i++)
        if (is_named(variable, list->items[i].env))
            return true;
    return false;
}

bool secrets_own_variable(const Settings *settings, const char *variable)
{
    return is_named(variable, SECRETS_WEBHOOK_VARIABLE) ||
           is_named(variable, settings->heartbeat.env) ||
           is_declared(&settings->secrets, variable) ||
           is_declared(&settings->connections, variable);
}
