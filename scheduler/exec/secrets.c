#include "scheduler/exec/secrets.h"

#include <libpq-fe.h>
#include <string.h>

enum {
    SHORTEST_LINE = 8,              /* a secret's shorter lines, such as "}", occur everywhere */
    SHORTEST_CERTAIN_PASSWORD = 12, /* a shorter password may be an ordinary word */
};

typedef struct {
    const char **items;
    size_t count;
    size_t capacity;
} TextVector;

typedef struct {
    Arena *arena;
    TextVector certain;
    TextVector wordlike;
} Collector;

static void add(Collector *collector, TextVector *list, const char *text, size_t length)
{
    MEM_PUSH(list->items, list->count, list->capacity,
             arena_strndup(collector->arena, text, length));
}

/*
 * Adds the value, and each of its lines too: a key of several lines is often printed indented, or
 * with other line ends.
 */
static void add_secret(Collector *collector, const char *value)
{
    if (!value || !*value)
        return;
    add(collector, &collector->certain, value, strlen(value));
    for (const char *line = value; strchr(value, '\n') && *line;) {
        line += strspn(line, " \t\r\n");
        const size_t length = strcspn(line, "\r\n");
        if (length >= SHORTEST_LINE)
            add(collector, &collector->certain, line, length);
        line += length;
    }
}

static void add_password(Collector *collector, const char *text, size_t length)
{
    if (length)
        add(collector,
            length < SHORTEST_CERTAIN_PASSWORD ? &collector->wordlike : &collector->certain, text,
            length);
}

static void add_passwords_in(Collector *collector, const char *conninfo)
{
    if (!conninfo || !(strchr(conninfo, '@') || strstr(conninfo, "password")))
        return;
    PQconninfoOption *options = PQconninfoParse(conninfo, NULL);
    for (const PQconninfoOption *option = options; option && option->keyword; option++) {
        if (!option->val || !*option->val || !text_ends_with(option->keyword, "password"))
            continue;
        add_password(collector, option->val, strlen(option->val));
        /*
         * Mask the whole connection string if masking the password is not enough: a short one is
         * left in outputs, and one that is written with escapes would not be found.
         */
        if (strlen(option->val) < SHORTEST_CERTAIN_PASSWORD || !strstr(conninfo, option->val))
            add_secret(collector, conninfo);
    }
    PQconninfoFree(options);
}

static const char *read_value(Arena *arena, const Declared *declared)
{
    Error ignored;
    return declared->name ? arena_adopt(arena, settings_read_value(declared, &ignored)) : NULL;
}

static TextList move_to_arena(Arena *arena, TextVector *list)
{
    const TextList copy = {arena_copy(arena, list->items, list->count, sizeof *list->items),
                           list->count};
    free(list->items);
    return copy;
}

const SecretReading *secrets_read(Arena *arena, const Settings *settings)
{
    Collector collector = {.arena = arena};
    SecretReading *reading = ARENA_NEW(arena, SecretReading);
    reading->values = arena_alloc(arena, settings->secrets.count, sizeof *reading->values);
    for (size_t i = 0; i < settings->secrets.count; i++) {
        reading->values[i] = read_value(arena, &settings->secrets.items[i]);
        add_secret(&collector, reading->values[i]);
    }
    add_secret(&collector, getenv(SECRETS_WEBHOOK_VARIABLE));
    add_secret(&collector, read_value(arena, &settings->heartbeat));
    for (size_t i = 0; i < settings->connections.count; i++)
        add_passwords_in(&collector, read_value(arena, &settings->connections.items[i]));
    add_passwords_in(&collector, settings->database);
    const char *password = settings_getenv("PGPASSWORD");
    if (password)
        add_password(&collector, password, strlen(password));
    reading->to_mask = (Secrets){move_to_arena(arena, &collector.certain),
                                 move_to_arena(arena, &collector.wordlike)};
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
