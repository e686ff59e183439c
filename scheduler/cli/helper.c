#include "scheduler/cli/helper.h"

#include "common/base/file.h"

#include <unistd.h>

typedef struct {
    Arena arena;
    char **items; /* on the heap */
    size_t count;
    size_t capacity;
} Words;

static void add_word(Words *words, const char *word)
{
    MEM_PUSH(words->items, words->count, words->capacity, arena_strdup(&words->arena, word));
}

static void add_options(Words *words, const Args *args, const Option *options)
{
    for (const Option *option = options; option && option->name; option++) {
        const TextList values = cli_texts(args, option->name);
        for (size_t i = 0; i < values.count; i++)
            add_word(words, option->value ? arena_printf(&words->arena, "--%s=%s", option->name,
                                                         values.items[i])
                                          : arena_printf(&words->arena, "--%s", option->name));
    }
}

bool helper_exec(const Args *args, Error *err)
{
    static const Option shared_options[] = {{"json"}, {"quiet"}, {0}};
    const Command *command = args->command;
    char *bin = file_program_folder();
    if (!bin) {
        error_set(err, ERROR_FAILED, "cannot find the program behind \"rota %s\"", command->name);
        return error_hint(err, "rota looks for it from its own folder, which needs /proc mounted");
    }

    Words words = {0};
    char *prefix = file_parent(bin);
    char *folder = file_resolve(prefix, "libexec/rota");
    add_word(&words, arena_printf(&words.arena, "%s/rota-%s", folder, command->name));
    add_options(&words, args, shared_options);
    for (size_t i = 0; i < CLI_OPTION_TABLES; i++)
        add_options(&words, args, command->options[i]);
    add_word(&words, "--");
    for (size_t i = 0; i < args->operands.count; i++)
        add_word(&words, args->operands.items[i]);
    add_word(&words, NULL);

    execv(words.items[0], words.items);
    error_from_errno(err, "cannot start %s", words.items[0]);
    error_hint(err, "\"rota %s\" needs it; install rota again, and keep libexec/ beside bin/",
               command->name);
    arena_free(&words.arena);
    free(words.items);
    free(folder);
    free(prefix);
    free(bin);
    return false;
}
