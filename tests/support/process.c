#include "tests/support/process.h"

#include "tests/support/sandbox.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static Process *newest;

static _Noreturn void exec_child(const Process *process, const char *const *argv)
{
    size_t count = 0;
    while (argv[count])
        count++;
    char **words = arena_copy(test_arena(), argv, count + 1, sizeof *words);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGINT, SIG_DFL); /* a shell ignores it for what it runs in the background */
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(open(process->out_path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644), STDOUT_FILENO);
    dup2(open(process->err_path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644), STDERR_FILENO);
    execvp(words[0], words);
    perror(words[0]);
    _exit(127);
}

Process *process_start(const char *const *argv)
{
    static int count;
    Buf command = {0};
    for (const char *const *word = argv; *word; word++) {
        buf_separate(&command, " ");
        text_add_shell_word(&command, *word);
    }
    Process *process = ARENA_NEW(test_arena(), Process);
    process->command = arena_adopt(test_arena(), buf_take(&command));
    process->out_path = sandbox_path(test_printf(".out-%d", ++count));
    process->err_path = sandbox_path(test_printf(".err-%d", count));
    process->older = newest;
    process->started = clock_monotonic();
    process->pid = fork();
    if (process->pid == 0)
        exec_child(process, argv);
    assert_true(process->pid > 0);
    newest = process;
    return process;
}

static bool reap(Process *process, int flags)
{
    int status = 0;
    struct rusage usage;
    if (process->ended || wait4(process->pid, &status, flags, &usage) != process->pid)
        return process->ended;
    process->ended = true;
    process->elapsed = clock_monotonic() - process->started;
    process->status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    process->peak_bytes = usage.ru_maxrss * 1024;
    process->out = sandbox_read(process->out_path);
    process->err = sandbox_read(process->err_path);
    return true;
}

Process *process_wait(Process *process)
{
    assert_true(reap(process, 0));
    return process;
}

bool process_has_ended(Process *process)
{
    return reap(process, WNOHANG);
}

void process_signal(const Process *process, int number)
{
    if (!process->ended)
        kill(process->pid, number);
}

json_t *process_json(Process *process)
{
    json_error_t problem;
    if (!process->json)
        process->json = json_loads(process_wait(process)->out, JSON_DECODE_ANY, &problem);
    if (!process->json)
        fail_msg("%s printed no JSON: %s\n%s%s", process->command, problem.text, process->out,
                 process->err);
    return process->json;
}

int64_t process_count(Process *process, const char *key)
{
    const json_t *count = json_object_get(process_json(process), key);
    if (!json_is_integer(count))
        fail_msg("%s printed no integer \"%s\" in:\n%s", process->command, key, process->out);
    return json_integer_value(count);
}

void process_end_all(void)
{
    for (; newest; newest = newest->older) {
        process_signal(newest, SIGKILL);
        reap(newest, 0);
        json_decref(newest->json);
    }
}

Process *process_check_exit(Process *process, int status, const char *file, int line)
{
    if (process_wait(process)->status != status) {
        fprintf(stderr, "%s exited %d, not %d\n--- stdout\n%.6000s--- stderr\n%.6000s",
                process->command, process->status, status, process->out, process->err);
        _fail(file, line);
    }
    return process;
}
