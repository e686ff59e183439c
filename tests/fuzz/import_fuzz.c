/* The converter for dag-factory. The input is read as a file, and as Jinja in bash and in SQL. */
#include "common/base/file.h"
#include "scheduler/import/import.h"
#include "tests/fuzz/fuzz.h"

#include <sys/mman.h>
#include <unistd.h>

/* The file is in no folder, so it has no defaults beside it. */
static void convert(const char *yaml, size_t length, Arena *arena)
{
    const int fd = memfd_create("dags", 0);
    REQUIRE(fd >= 0 && file_write_all(fd, yaml, length));
    Error err;
    Import import;
    import_file(arena, arena_printf(arena, "/proc/self/fd/%d", fd), 0, &import, &err);
    close(fd);
}

static bool fits_single_quotes(const char *text)
{
    while ((*text >= ' ' && *text <= '~') || *text == '\n')
        text++;
    return !*text;
}

static void fuzz(const char *text, size_t length, Arena *arena)
{
    convert(text, length, arena);
    if (!fits_single_quotes(text))
        return;
    Buf code = {0};
    for (const char *c = text; *c; c++)
        buf_add(&code, *c == '\'' ? "''" : *c == '\n' ? "\n\n      " : (const char[]){*c, '\0'});
    const char *yaml = arena_printf(
        arena,
        "d:\n"
        "  params: {a: 1, b: [x]}\n"
        "  tasks:\n"
        "    a: {operator: BashOperator, bash_command: &code '%s'}\n"
        "    b: {operator: PostgresOperator, sql: *code}\n"
        "    c: {operator: PostgresOperator, sql: *code, parameters: [1, ~]}\n"
        "    d: {operator: PostgresOperator, sql: *code, parameters: {a: '{{ ds }}'}}\n",
        buf_text(&code));
    buf_free(&code);
    convert(yaml, strlen(yaml), arena);
}
