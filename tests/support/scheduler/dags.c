#include "tests/support/scheduler/dags.h"

#include "common/base/file.h"
#include "common/db/migrate.h"
#include "scheduler/store/store.h"

#include <glob.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

int schema_setup(void **state)
{
    server_setup_shared(state);
    sql_exec("SET client_min_messages = warning; DROP SCHEMA IF EXISTS rota CASCADE");
    return 0;
}

static void write_script(const char *name, const char *text)
{
    if (file_exists(name))
        return;
    sandbox_write(name, test_printf("#!/bin/sh\n%s\n", text));
    assert_int_equal(chmod(name, 0755), 0);
}

void write_dag(const char *name, const char *format, ...)
{
    write_script("gate", "until [ -e ~/$1 ]; do sleep 0.01; done");
    write_script("detach", "setsid sh -c 'echo $$ >~/$0; exec sleep 600' $1 &");
    va_list args;
    va_start(args, format);
    sandbox_write("dag.new", arena_vprintf(test_arena(), format, args));
    va_end(args);
    sandbox_write("dags/.keep", "");
    assert_int_equal(rename("dag.new", test_printf("dags/%s.yaml", name)), 0);
}

void open_gate(const char *name)
{
    sandbox_write(name, "");
}

pid_t await_pid(const char *file)
{
    WAIT_FOR(strchr(sandbox_read(file), '\n'));
    return (pid_t)strtol(sandbox_read(file), NULL, 10);
}

/* "pid (name) state parent ...", or "" if the process is gone. */
static const char *read_stat(const char *path, char line[static 256])
{
    FILE *file = fopen(path, "r");
    if (!file || !fgets(line, 256, file))
        *line = '\0';
    if (file)
        fclose(file);
    return line;
}

bool is_alive(pid_t pid)
{
    char line[256];
    const char *name_end = strrchr(read_stat(test_printf("/proc/%d/stat", pid), line), ')');
    return name_end && name_end[2] != 'Z';
}

size_t find_children(pid_t parent, const char *name, pid_t *found, size_t limit)
{
    const char *mark = test_printf("(%s) ", name);
    glob_t files = {0};
    glob("/proc/[0-9]*/stat", GLOB_NOSORT, NULL, &files);
    size_t count = 0;
    for (size_t i = 0; i < files.gl_pathc && count < limit; i++) {
        char line[256];
        const char *at = strstr(read_stat(files.gl_pathv[i], line), mark);
        if (at && strtol(at + strlen(mark) + strlen("S"), NULL, 10) == parent)
            found[count++] = (pid_t)strtol(line, NULL, 10);
    }
    globfree(&files);
    return count;
}

size_t find_supervisors(pid_t runner, pid_t *found, size_t limit)
{
    return find_children(runner, "rota-supervisor", found, limit);
}

const char *task_states(int64_t run_id)
{
    return sql_text("SELECT coalesce(string_agg(task || CASE WHEN item < 0 THEN '' ELSE"
                    " '[' || item || ']' END || '=' || state, ' ' ORDER BY position, item), '')"
                    " FROM rota.tasks WHERE run_id = %" PRId64,
                    run_id);
}

const char *run_states(void)
{
    return sql_text("SELECT coalesce(string_agg(state, ' ' ORDER BY id), '') FROM rota.runs");
}

void create_schema(void)
{
    Error err;
    assert_ok(migrate_schema(server_db(), "rota", scheduler_files, "scheduler", &err), &err);
}

size_t count_in_text(const char *text, const char *part)
{
    size_t count = 0;
    for (; (text = strstr(text, part)); text += strlen(part))
        count++;
    return count;
}
