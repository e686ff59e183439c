#include "scheduler/exec/spec.h"

#include "common/text/utf8.h"

#include <string.h>

#define WIRE_ENUM(wire, type, member)                                                              \
    do {                                                                                           \
        int64_t number = (member);                                                                 \
        wire_integer((wire), &number);                                                             \
        (member) = (type)number;                                                                   \
    } while (0)

void spec_transfer(Wire *wire, TrySpec *spec)
{
    wire_text(wire, &spec->id);
    wire_text(wire, &spec->log_path);
    wire_text(wire, &spec->database);
    WIRE_ENUM(wire, ExecutorKind, spec->executor);
    wire_integer(wire, &spec->resources.cpus);
    wire_integer(wire, &spec->resources.memory);
    wire_text(wire, &spec->resources.partition);
    wire_integer(wire, &spec->resources.time_limit);
    wire_text(wire, &spec->lost);
    wire_list(wire, &spec->command);
    wire_text(wire, &spec->sql);
    wire_list(wire, &spec->parameters);
    WIRE_ENUM(wire, bool, spec->is_sensor);
    wire_list(wire, &spec->env);
    wire_text(wire, &spec->cwd);
    wire_list(wire, &spec->secrets.certain);
    wire_list(wire, &spec->secrets.wordlike);
    wire_integer(wire, &spec->timeout);
    wire_integer(wire, &spec->kill_grace);
    wire_integer(wire, &spec->max_log_size);
    wire_integer(wire, &spec->started_at);
    wire_text(wire, &spec->database_problem);
    WIRE_ENUM(wire, bool, spec->names_own_server);
    wire_text(wire, &spec->unchecked_id);
    wire_integer(wire, &spec->shortage_timeout);
}

/* A result can wait in a file across an upgrade, so members may only be added at the end. */
void spec_transfer_result(Wire *wire, TryResult *result)
{
    WIRE_ENUM(wire, Outcome, result->outcome);
    wire_integer(wire, &result->exit_code);
    wire_integer(wire, &result->ended_at);
    wire_text(wire, &result->cause);
    wire_text(wire, &result->warning);
    wire_text(wire, &result->output);
    wire_text(wire, &result->summary);
    wire_text(wire, &result->log_tail);
    wire_integer(wire, &result->started_at);
    WIRE_ENUM(wire, bool, result->is_log_incomplete);
}

void spec_transfer_progress(Wire *wire, TryProgress *progress)
{
    WIRE_ENUM(wire, bool, progress->is_queued);
    wire_integer(wire, &progress->job_id);
    wire_text(wire, &progress->node);
    wire_text(wire, &progress->waiting);
}

const char *spec_variable(const TrySpec *spec, const char *name, const char *fallback)
{
    const size_t length = strlen(name);
    for (size_t i = 0; i < spec->env.count; i++)
        if (text_starts_with(spec->env.items[i], name) && spec->env.items[i][length] == '=')
            return spec->env.items[i] + length + 1;
    return fallback;
}

char **spec_vector(const TextList *list)
{
    const union {
        const char **given;
        char **wanted;
    } vector = {list->items};
    return vector.wanted;
}

const char *spec_line(Arena *arena, const TrySpec *spec, const char *text)
{
    Buf line = {0};
    utf8_add_line(&line, mask_text(arena, &spec->secrets, text), TRY_MAX_SUMMARY);
    return arena_adopt(arena, buf_take(&line));
}

TryResult spec_fail_to_begin(Arena *arena, const TrySpec *spec, const Error *err)
{
    const char *cause = spec_line(arena, spec, err->message);
    return (TryResult){
        .outcome = err->is_shortage ? OUTCOME_NO_RESOURCES : OUTCOME_INVALID,
        .exit_code = -1,
        .ended_at = clock_now(),
        .cause = cause,
        .log_tail = arena_printf(arena, "rota: error: %s\n%s%s%s", cause,
                                 *err->hint ? "  hint: " : "", err->hint, *err->hint ? "\n" : ""),
    };
}

static const char *beside_log(Arena *arena, const char *log_path, const char *extension)
{
    return arena_printf(arena, "%.*s%s", (int)(strlen(log_path) - strlen(".log")), log_path,
                        extension);
}

const char *spec_output_path(Arena *arena, const char *log_path)
{
    return beside_log(arena, log_path, ".json");
}

const char *spec_result_path(Arena *arena, const char *log_path)
{
    return beside_log(arena, log_path, ".result");
}
