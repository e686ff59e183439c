#include "common/base/stop.h"
#include "common/db/cluster.h"
#include "common/db/configured.h"
#include "scheduler/cli/command.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define WATCH_INTERVAL (500 * MILLISECOND)

typedef enum {
    COMMAND_START,
    COMMAND_STOP,
    COMMAND_STATUS,
    COMMAND_SERVE,
    COMMAND_URL,
    COMMAND_PSQL,
} Subcommand;

static const char *const subcommands[] = {"start", "stop", "status", "serve", "url", "psql", NULL};

/* Starts the private cluster if it is the one in use, and checks that the database answers. */
static const char *reach_database(Invocation *call, Error *err)
{
    Db *db = db_connect_configured(&call->settings, err);
    const char *url = db ? arena_strdup(&call->arena, db_conninfo(db)) : NULL;
    db_close(db);
    return url;
}

static bool print_url(Invocation *call, Error *err)
{
    const bool is_named = call->settings.database && !call->settings.database_error;
    const char *url = is_named ? call->settings.database : reach_database(call, err);
    if (url && call->json)
        command_print_json(json_pack("{so}", "url", tojson_text(url)));
    else if (url)
        puts(url);
    return url;
}

/* Returns the URL without its password. Any user can read a program's arguments. */
static const char *move_password_to_environment(Arena *arena, const char *url)
{
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    Buf rest = {0};
    for (const PQconninfoOption *option = options; option && option->keyword; option++) {
        if (option->val && text_equal(option->keyword, "password")) {
            setenv("PGPASSWORD", option->val, 1);
        } else if (option->val) {
            buf_printf(&rest, "%s='", option->keyword);
            for (const char *c = option->val; *c; c++)
                buf_printf(&rest, "%s%c", strchr("'\\", *c) ? "\\" : "", *c);
            buf_add(&rest, "' ");
        }
    }
    const char *without = options ? arena_adopt(arena, buf_take(&rest)) : url;
    PQconninfoFree(options);
    return without;
}

static bool exec_psql(Invocation *call, const Cluster *cluster, Error *err)
{
    Arena *arena = &call->arena;
    const char *url = reach_database(call, err);
    char *psql = url ? arena_adopt(arena, cluster_find_program(cluster, "psql", err)) : NULL;
    if (!psql)
        return false;
    const TextList *operands = &call->args.operands;
    char **argv = arena_alloc(arena, operands->count + 2, sizeof *argv);
    argv[0] = psql;
    argv[1] = arena_printf(arena, "--dbname=%s", move_password_to_environment(arena, url));
    for (size_t i = 1; i < operands->count; i++)
        argv[i + 1] = arena_strdup(arena, operands->items[i]);
    execv(psql, argv);
    return error_from_errno(err, "cannot run %s", psql);
}

/* Tells systemd of the start, as sd_notify(3) does. A leading "@" marks an abstract address. */
static bool report_ready(Error *err)
{
    static const char message[] = "READY=1";
    const char *name = settings_getenv("NOTIFY_SOCKET");
    if (!name)
        return true;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const size_t length = MIN(strlen(name), sizeof address.sun_path);
    memcpy(address.sun_path, name, length);
    if (*name == '@')
        address.sun_path[0] = '\0';

    const int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    const bool ok = sendto(fd, message, strlen(message), 0, (const struct sockaddr *)&address,
                           (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length)) >= 0 ||
                    error_from_errno(err, "cannot report to the service manager");
    if (fd >= 0)
        close(fd);
    return ok;
}

static bool serve(Invocation *call, const Cluster *cluster, Error *err)
{
    if (call->settings.database) {
        log_info("a database is named, so there is no private cluster to serve");
        return report_ready(err);
    }
    stop_install();
    /* A server that is already running is restarted, or it would die with whatever started it. */
    if (!cluster_restart(cluster, err) || !reach_database(call, err) || !report_ready(err))
        return false;
    log_info("serving the private cluster in %s", cluster->state_dir);

    const pid_t server = cluster_pid(cluster);
    while (stop_sleep(WATCH_INTERVAL, err))
        if (cluster_pid(cluster) != server || kill(server, 0) != 0) {
            error_set(err, ERROR_FAILED, "the private cluster has stopped");
            return error_hint(err, "its log is %s/postgres.log", cluster->state_dir);
        }
    return cluster_stop(cluster, err);
}

/* For "status" the state is the result, on stdout. After "start" and "stop" it is a message. */
static bool print_state(const Invocation *call, const Cluster *cluster, bool is_result)
{
    const bool exists = cluster_exists(cluster);
    const bool is_running = cluster_is_running(cluster);
    const bool is_used = !call->settings.database;
    char *state = mem_printf("the private cluster in %s %s%s", cluster->state_dir,
                             is_running ? "is running"
                             : exists   ? "is stopped"
                                        : "does not exist",
                             is_used ? "" : "; a named database is used instead");
    if (call->json)
        command_print_json(json_pack("{so sb sb sb}", "state_dir", tojson_text(cluster->state_dir),
                                     "exists", exists, "running", is_running, "in_use", is_used));
    else if (is_result)
        puts(state);
    else
        log_info("%s", state);
    free(state);
    return true;
}

static bool run_db(Invocation *call, Error *err)
{
    const Cluster cluster = {.state_dir = call->settings.state_dir};
    Subcommand subcommand = COMMAND_START;
    if (!value_parse(&(ValueType){VALUE_CHOICE, .choices = subcommands},
                     cli_operand(&call->args, 0), &subcommand, err))
        return error_prefix(err, "the command of \"rota db\"");
    if (subcommand != COMMAND_PSQL && cli_operand(&call->args, 1))
        return error_set(err, ERROR_USAGE, "unexpected argument \"%s\"",
                         cli_operand(&call->args, 1));

    switch (subcommand) {
    case COMMAND_START:
        if (call->settings.database) {
            error_set(err, ERROR_USAGE, "a database is named, so the private cluster is not used");
            return error_hint(err, "unset ROTA_DATABASE_URL, PGHOST and the like, or \"database\" "
                                   "in rota.yaml");
        }
        return reach_database(call, err) && print_state(call, &cluster, false);
    case COMMAND_STOP:
        return cluster_stop(&cluster, err) && print_state(call, &cluster, false);
    case COMMAND_STATUS:
        return print_state(call, &cluster, true);
    case COMMAND_SERVE:
        return serve(call, &cluster, err);
    case COMMAND_URL:
        return print_url(call, err);
    case COMMAND_PSQL:
        return exec_psql(call, &cluster, err);
    }
    abort();
}

const RotaCommand db_command = {
    {
        .name = "db",
        .operands = "start|stop|status|serve|url|psql [ARGUMENT...]",
        .summary = "Start, stop or reach the private PostgreSQL cluster",
        .details = "With no database named, rota keeps a cluster of its own in the state folder\n"
                   "and starts it when needed. \"url\" and \"psql\" use a named database too.\n"
                   "\"serve\" keeps the cluster up until it is stopped itself, for a service\n"
                   "manager; with a database named it exits at once.\n"
                   "Arguments for psql go after \"--\":\n\n"
                   "  rota db psql -- -c 'select count(*) from rota.runs'",
    },
    run_db,
};
