#include "tests/integration/scheduler/runner/soak/host.h"

#include "common/base/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILLER "state/filler"

static uid_t user;
static bool has_tmpfs;
static const char *program;

static bool is_root(void)
{
    return geteuid() == 0;
}

/* No limit on processes binds root. The id depends on ours, so that two soaks do not share it. */
static uid_t choose_user(void)
{
    uid_t id = 30000 + (uid_t)getpid() % 30000;
    while (getpwuid(id))
        id++;
    return is_root() ? id : geteuid();
}

static void give_to_user(const char *path, gid_t group)
{
    if (is_root())
        assert_int_equal(chown(path, user, group), 0);
}

void host_reset_folder(const char *path)
{
    Error err;
    assert_ok(file_remove_tree(path, &err) && file_make_folders(path, 0755, &err), &err);
    give_to_user(path, user);
}

/* The server's own socket is in its data folder, which no other user may enter. */
static const char *open_server_to_user(void)
{
    const char *sockets = test_printf("%s/sockets", sandbox_root());
    const struct passwd *server = getpwnam("postgres");
    host_reset_folder(sockets);
    give_to_user(sockets, server ? server->pw_gid : 0);
    assert_int_equal(chmod(sockets, 0770), 0);
    server_configure(test_printf("fsync = off\nshared_buffers = 16MB\nmax_connections = 24\n"
                                 "unix_socket_directories = '., %s'\n"
                                 "unix_socket_permissions = 0777\njit = off\n",
                                 sockets));
    return sockets;
}

static void make_state_disk(void)
{
    host_reset_folder("state");
    has_tmpfs = unshare(CLONE_NEWNS) == 0 &&
                mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0 &&
                mount("soak", "state", "tmpfs", 0, "size=16m,mode=0755") == 0;
    give_to_user("state", user);
    /* The runners inherit this. A write past the limit then fails, as it does on a full disk. */
    if (!has_tmpfs)
        signal(SIGXFSZ, SIG_IGN);
}

int host_setup(void **state)
{
    umask(022);
    user = choose_user();
    const char *sockets = open_server_to_user();
    server_setup(state);
    make_state_disk();

    /* The build folder may be where the user cannot go. */
    program = sandbox_path("rota");
    RUN_OK("sh", "-c", "install \"$(command -v rota)\" rota");

    const char *database = PQdb(db_handle(server_db()));
    sql_exec("CREATE ROLE " HOST_ROLE " LOGIN; GRANT CREATE ON DATABASE %s TO " HOST_ROLE,
             database);
    setenv("ROTA_DATABASE_URL",
           test_printf("postgresql:///%s?user=" HOST_ROLE "&host=%s", database, sockets), 1);
    /* The test's own role must be able to write while the server is read-only for the rest. */
    sql_exec("ALTER ROLE CURRENT_USER SET default_transaction_read_only = off;"
             "SET default_transaction_read_only = off");
    return 0;
}

int host_teardown(void **state)
{
    if (has_tmpfs)
        umount2(sandbox_path("state"), MNT_DETACH);
    return server_teardown(state);
}

Process *host_start_rota(const char *command, int parallelism)
{
    const char *places = test_printf("--parallelism=%d", parallelism);
    if (!is_root())
        return START(program, command, places);
    const char *id = test_printf("%u", user);
    return START("setpriv", "--reuid", id, "--regid", id, "--clear-groups", "--pdeathsig=KILL",
                 program, command, places);
}

/* Reads the start of a file in /proc/PID, or "" if the process has gone. */
static const char *read_proc_file(const char *pid, const char *name, char text[static 512])
{
    char path[300];
    snprintf(path, sizeof path, "/proc/%s/%s", pid, name);
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t got = fd < 0 ? 0 : read(fd, text, 511);
    text[MAX(got, 0)] = '\0';
    if (fd >= 0)
        close(fd);
    return text;
}

HostProcesses host_list_processes(void)
{
    HostProcesses found = {0};
    DIR *proc = opendir("/proc");
    assert_non_null(proc);
    for (const struct dirent *entry = NULL; (entry = readdir(proc));) {
        char text[512];
        int64_t pid = 0;
        if (!text_parse_integer(entry->d_name, &pid) ||
            !text_equal(read_proc_file(entry->d_name, "cmdline", text), program))
            continue;
        /* The line is "pid (name) state parent ...". */
        const char *name_end = strrchr(read_proc_file(entry->d_name, "stat", text), ')');
        /* A supervisor's child has its name until it has become the task, but leads no session. */
        const bool is_supervisor = strstr(text, "(rota-supervisor)") && getsid((pid_t)pid) == pid;
        if (name_end && found.count < ARRAY_LEN(found.items))
            found.items[found.count++] = (HostProcess){
                (pid_t)pid, (pid_t)strtol(name_end + strlen(") S"), NULL, 10), is_supervisor};
    }
    closedir(proc);
    return found;
}

/* Root in a container may change another's limits only if its real ids are theirs. */
static void set_real_ids(uid_t id)
{
    if (is_root())
        assert_true(setresgid(id, 0, 0) == 0 && setresuid(id, 0, 0) == 0);
}

/* Sets the soft limit of every runner and supervisor, and returns whether any had another. */
static bool set_limit_once(int resource, rlim_t wanted)
{
    const HostProcesses processes = host_list_processes();
    bool has_changed = false;
    set_real_ids(user);
    for (size_t i = 0; i < processes.count; i++) {
        struct rlimit limit;
        if (prlimit(processes.items[i].pid, resource, NULL, &limit) != 0 ||
            limit.rlim_cur == MIN(wanted, limit.rlim_max))
            continue;
        limit.rlim_cur = MIN(wanted, limit.rlim_max);
        has_changed |= prlimit(processes.items[i].pid, resource, &limit, NULL) == 0;
    }
    set_real_ids(0);
    return has_changed;
}

/* A process that is forked meanwhile inherits the old limit, so this goes on until none has it. */
static void set_limit(int resource, rlim_t wanted)
{
    WAIT_FOR(!set_limit_once(resource, wanted));
}

void host_limit_processes(int64_t limit)
{
    set_limit(RLIMIT_NPROC, limit ? (rlim_t)limit : RLIM_INFINITY);
}

static void fill_tmpfs(void)
{
    static const char zeros[64 * 1024];
    const int fd = open(FILLER, O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
    while (file_write_all(fd, zeros, sizeof zeros))
        continue;
    assert_int_equal(errno, ENOSPC);
    close(fd);
}

void host_set_disk_full(bool is_full)
{
    if (!has_tmpfs)
        set_limit(RLIMIT_FSIZE, is_full ? 0 : RLIM_INFINITY);
    else if (is_full)
        fill_tmpfs();
    else
        assert_int_equal(unlink(FILLER), 0);
}

const char *host_describe_disk(void)
{
    return has_tmpfs ? "a tmpfs that is filled up" : "a limit of 0 on the size of files";
}
