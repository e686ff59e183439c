#include "tests/support/sandbox.h"

#include "common/base/file.h"
#include "tests/support/process.h"

#include <dirent.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static char root[256];
static char folder[300];
static pid_t owner;
static pid_t janitor;
static int real_stdout;

static int stop_server(const char *path, const struct stat *info, int type, struct FTW *walk)
{
    (void)info, (void)type;
    FILE *file = text_equal(path + walk->base, "postmaster.pid") ? fopen(path, "r") : NULL;
    char line[32];
    if (!file)
        return 0;
    const pid_t server = fgets(line, sizeof line, file) ? (pid_t)strtol(line, NULL, 10) : 0;
    fclose(file);
    if (server > 0 && kill(server, SIGQUIT) == 0)
        for (int i = 0; i < 5000 && file_exists(path) && kill(server, 0) == 0; i++)
            usleep(1000);
    return 0;
}

/* Returns whether the process is a supervisor or a task whose home is `path`, or lies below it. */
static bool runs_a_try_in(const char *pid, const char *path)
{
    Arena arena = {0};
    Buf name = {0};
    Buf variables = {0};
    Error ignored;
    file_read(arena_printf(&arena, "/proc/%s/comm", pid), 64, &name, &ignored);
    file_read(arena_printf(&arena, "/proc/%s/environ", pid), 4 << 20, &variables, &ignored);
    bool runs_a_try = text_equal(buf_text(&name), "rota-supervisor\n");
    bool is_ours = false;
    for (size_t at = 0; at < variables.length; at += strlen(variables.data + at) + 1) {
        const char *variable = variables.data + at;
        runs_a_try |= text_starts_with(variable, "ROTA_TRY_ID=");
        is_ours |= text_starts_with(variable, "HOME=") &&
                   text_starts_with(arena_printf(&arena, "%s/", variable),
                                    arena_printf(&arena, "HOME=%s/", path));
    }
    buf_free(&name);
    buf_free(&variables);
    arena_free(&arena);
    return runs_a_try && is_ours;
}

/* The tries of a tick or a daemon that was killed would otherwise go on until its lease ends. */
static void kill_orphans(const char *path)
{
    DIR *processes = opendir("/proc");
    int64_t pid = 0;
    for (const struct dirent *entry = NULL; processes && (entry = readdir(processes));)
        if (text_parse_integer(entry->d_name, &pid) && runs_a_try_in(entry->d_name, path))
            kill((pid_t)pid, SIGKILL);
    if (processes)
        closedir(processes);
}

static void clear_away(const char *path)
{
    Error ignored;
    kill_orphans(path);
    nftw(path, stop_server, 16, FTW_PHYS);
    file_remove_tree(path, &ignored);
}

static void finish(void)
{
    if (getpid() != owner)
        return;
    process_end_all();
    clear_away(root);
    kill(janitor, SIGKILL);
    waitpid(janitor, NULL, 0);
}

/* Tidies up after a test program that crashed or was killed, whose end closes the pipe. */
static void start_janitor(void)
{
    int ends[2];
    assert_int_equal(pipe2(ends, O_CLOEXEC), 0);
    janitor = fork();
    if (janitor == 0) {
        char nothing;
        setsid();
        file_close_others(&ends[0], 1);
        close(STDOUT_FILENO);
        close(STDERR_FILENO);
        if (read(ends[0], &nothing, 1) == 0)
            clear_away(root);
        _exit(0);
    }
    close(ends[0]);
}

const char *sandbox_root(void)
{
    if (*root)
        return root;
    snprintf(root, sizeof root, "%s/rota-test-XXXXXX",
             getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    assert_non_null(mkdtemp(root));
    chmod(root, 0755);
    owner = getpid();
    start_janitor();
    atexit(finish);
    return root;
}

static void reset_environment(void)
{
    for (size_t i = 0; environ[i];) {
        const char *entry = environ[i];
        const bool is_for_tests =
            text_starts_with(entry, "ROTA_TEST_") || text_starts_with(entry, "ROTA_POSTGRES_BIN=");
        if ((text_starts_with(entry, "ROTA_") && !is_for_tests) || text_starts_with(entry, "PG") ||
            strcasestr(entry, "_proxy="))
            unsetenv(arena_strndup(test_arena(), entry, strcspn(entry, "=")));
        else
            i++;
    }
    if (!text_starts_with(getenv("PATH"), BIN_DIR ":"))
        setenv("PATH", test_printf(BIN_DIR ":%s", getenv("PATH")), 1);
    setenv("HOME", folder, 1);
    setenv("ROTA_STATE_DIR", sandbox_path("state"), 1);
    /* A sanitizer's usual exit code, 1, would pass for an expected failure. */
    setenv("ASAN_OPTIONS", "exitcode=70", 0);
    setenv("UBSAN_OPTIONS", "exitcode=70:print_stacktrace=1", 0);
}

int sandbox_setup(void **state)
{
    static int count;
    (void)state;
    snprintf(folder, sizeof folder, "%s/%d", sandbox_root(), ++count);
    assert_int_equal(mkdir(folder, 0755), 0);
    assert_int_equal(chdir(folder), 0);
    reset_environment();
    /* Hides any /etc/rota/rota.yaml, and is itself hidden by a test's ./rota.yaml. */
    sandbox_write(".config/rota/rota.yaml", "dags: ../../dags\n");
    return 0;
}

int sandbox_teardown(void **state)
{
    (void)state;
    process_end_all();
    assert_int_equal(chdir(root), 0);
    clear_away(folder);
    arena_free(test_arena());
    return 0;
}

const char *sandbox_path(const char *name)
{
    return arena_adopt(test_arena(), file_resolve(folder, name));
}

const char *sandbox_source_path(const char *name)
{
    return arena_adopt(test_arena(), file_resolve(SOURCE_DIR, name));
}

const char *sandbox_read(const char *path)
{
    Buf text = {0};
    Error missing;
    file_read(path, INT_MAX, &text, &missing);
    return arena_adopt(test_arena(), buf_take(&text));
}

void sandbox_write_bytes(const char *path, const void *bytes, size_t length)
{
    Error err;
    assert_ok(file_make_folders(arena_adopt(test_arena(), file_parent(path)), 0755, &err), &err);
    assert_ok(file_write(path, bytes, length, &err), &err);
}

void sandbox_write(const char *path, const char *text)
{
    sandbox_write_bytes(path, text, strlen(text));
}

void sandbox_capture_stdout(void)
{
    fflush(stdout);
    real_stdout = dup(STDOUT_FILENO);
    const int file = open(sandbox_path(".stdout"), O_WRONLY | O_CREAT | O_TRUNC, 0600);
    dup2(file, STDOUT_FILENO);
    close(file);
}

const char *sandbox_release_stdout(void)
{
    fflush(stdout);
    dup2(real_stdout, STDOUT_FILENO);
    close(real_stdout);
    return sandbox_read(sandbox_path(".stdout"));
}
