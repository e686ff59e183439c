#include "tests/cluster/hosts.h"

#include "common/base/file.h"
#include "tests/support/sandbox.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define NAMESPACES (CLONE_NEWNET | CLONE_NEWUTS | CLONE_NEWNS | CLONE_NEWPID)

/* Leaves the rest of 127.0.0.0/8 to other devices, and lets them carry it. */
#define NARROW_LOOPBACK                                                                            \
    "echo 1 > /proc/sys/net/ipv4/conf/all/route_localnet; ip link set lo up;"                      \
    "ip address del 127.0.0.1/8 dev lo; ip address add 127.0.0.1/32 dev lo;"

static const char *const kinds[] = {"net", "uts", "pid", "mnt"};

typedef struct {
    int fds[ARRAY_LEN(kinds)];
} Place;

static Place home;

static Place open_place(pid_t pid)
{
    Place place;
    for (size_t i = 0; i < ARRAY_LEN(kinds); i++)
        place.fds[i] = open(test_printf("/proc/%d/ns/%s", pid, kinds[i]), O_RDONLY | O_CLOEXEC);
    return place;
}

/* Processes that the test starts from now on run on `host`. NULL is the test's own host. */
static void move_to(const Host *host)
{
    const char *folder = arena_adopt(test_arena(), getcwd(NULL, 0));
    const Place place = host ? open_place(host->init) : home;
    for (size_t i = 0; i < ARRAY_LEN(kinds); i++) {
        assert_int_equal(setns(place.fds[i], 0), 0);
        if (host)
            close(place.fds[i]);
    }
    assert_int_equal(chdir(folder), 0);
}

static pid_t spawn(const char *log_path, const char *const *argv)
{
    const pid_t pid = fork();
    if (pid != 0)
        return pid;
    size_t count = 0;
    while (argv[count])
        count++;
    if (log_path) {
        dup2(open(log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644), STDOUT_FILENO);
        dup2(STDOUT_FILENO, STDERR_FILENO);
    }
    if (chdir("/") == 0)
        execvp(argv[0], arena_copy(test_arena(), argv, count + 1, sizeof *argv));
    perror(argv[0]);
    _exit(127);
}

pid_t host_start_daemon(const Host *host, const char *log_path, const char *const *argv)
{
    move_to(host);
    const pid_t pid = spawn(log_path, argv);
    move_to(NULL);
    assert_true(pid > 0);
    return pid;
}

static bool configure(const Host *host, const char *script)
{
    int status = -1;
    waitpid(host_start_daemon(host, NULL, ARGV("sh", "-ec", script)), &status, 0);
    return status == 0;
}

/* For the first process in new namespaces. */
static bool furnish(const char *name)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    return sethostname(name, strlen(name)) == 0 &&
           mount("none", "/", "none", MS_REC | MS_PRIVATE, NULL) == 0 &&
           mount("proc", "/proc", "proc", 0, NULL) == 0;
}

static _Noreturn void skip_all(const char *why)
{
    printf("SKIPPED: these tests need root and namespaces of their own: %s\n", why);
    exit(SKIP_CODE);
}

/* Reaps orphans too, as the first process in a namespace must. */
static int wait_for_exit_code(pid_t child)
{
    int status = -1;
    for (pid_t pid = 0; pid != child && pid >= 0;)
        pid = wait(&status);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 1;
}

void hosts_isolate(void)
{
    static char folder[] = "/tmp/rota-hosts-XXXXXX";
    if (unshare(NAMESPACES) != 0)
        skip_all(strerror(errno));
    assert_non_null(mkdtemp(folder));
    assert_int_equal(chmod(folder, 0755), 0);
    setenv("TMPDIR", folder, 1);
    setenv("PATH", test_printf("%s:/usr/sbin:/sbin", getenv("PATH")), 1);

    const pid_t init = fork();
    if (init != 0) {
        const int code = wait_for_exit_code(init);
        Error ignored;
        file_remove_tree(folder, &ignored);
        _exit(code);
    }
    if (!furnish("hub"))
        skip_all(strerror(errno));
    const pid_t test = fork();
    if (test != 0)
        _exit(wait_for_exit_code(test));

    home = open_place(getpid());
    if (!configure(NULL,
                   NARROW_LOOPBACK "ip link add name hub address 02:00:00:00:00:01 up type bridge;"
                                   "ip address add " HUB_ADDRESS "/24 scope global dev hub;"
                                   "ip address add " HUB_SECOND_ADDRESS "/24 scope global dev hub"))
        skip_all("cannot make a bridge");
}

typedef struct {
    const char *name;
    int ready_fd;
} Boot;

static int run_init(void *argument)
{
    const Boot *boot = argument;
    signal(SIGCHLD, SIG_IGN); /* which reaps orphans */
    if (!furnish(boot->name) || write(boot->ready_fd, "", 1) != 1)
        return 1;
    file_close_others(NULL, 0);
    for (;;)
        pause();
}

Host host_boot(const char *name)
{
    static int last_number = 9;
    static _Alignas(16) char stack[256 * 1024];
    int ready[2];
    char byte = 0;
    assert_int_equal(pipe2(ready, O_CLOEXEC), 0);
    Host host = {name, ++last_number};
    host.init =
        clone(run_init, stack + sizeof stack, NAMESPACES | SIGCHLD, &(Boot){name, ready[1]});
    close(ready[1]);
    assert_int_equal(read(ready[0], &byte, 1), 1);
    close(ready[0]);

    assert_true(configure(
        NULL, test_printf("ip link add name port%d up master hub type veth peer name eth0 netns %d",
                          host.number, host.init)));
    assert_true(configure(&host, test_printf(NARROW_LOOPBACK
                                             "ip address add 127.1.0.%d/24 scope global dev eth0;"
                                             "ip link set eth0 up",
                                             host.number)));
    return host;
}

void host_cut(const Host *host)
{
    assert_true(configure(NULL, test_printf("ip link set port%d nomaster", host->number)));
}

void host_mend(const Host *host)
{
    assert_true(configure(NULL, test_printf("ip link set port%d master hub", host->number)));
}

void host_crash(const Host *host)
{
    host_cut(host);
    kill(host->init, SIGKILL);
}

Process *host_start(const Host *host, const char *const *argv)
{
    setenv("ROTA_STATE_DIR", sandbox_path(test_printf("state-%s", host->name)), 1);
    move_to(host);
    Process *process = process_start(argv);
    move_to(NULL);
    setenv("ROTA_STATE_DIR", sandbox_path("state"), 1);
    return process;
}
