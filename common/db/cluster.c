#include "common/db/cluster.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/map.h"
#include "common/base/stop.h"
#include "common/text/timestamp.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <inttypes.h>
#include <libpq-fe.h>
#include <limits.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define DATA_FOLDER "postgres"
#define NEW_DATA_FOLDER "postgres.new"
#define LOG_FILE "postgres.log"
#define SOCKET_NAME "/.s.PGSQL.5432"
#define POLL_INTERVAL (5 * MILLISECOND)
#define SERVER_TIMEOUT (10 * MINUTE) /* recovery after a crash can be slow */

enum {
    OLDEST_VERSION = 14,
    NEWEST_IMAGINED_VERSION = 40,
    LOG_EXCERPT_BYTES = 600,
    LAUNCH_TRIES = 6,
};

/*
 * The socket's folder is relative to the data folder, which keeps its path short for the server.
 * Nothing may be in /dev/shm, where systemd removes a user's files when they log out.
 */
static const char server_settings[] = "\n# rota\n"
                                      "listen_addresses = ''\n"
                                      "port = 5432\n"
                                      "unix_socket_directories = '.'\n"
                                      "unix_socket_permissions = 0700\n"
                                      "max_connections = 200\n"
                                      "search_path = public # \"$user\" is rota's own schema\n"
                                      "dynamic_shared_memory_type = mmap\n"
                                      "min_dynamic_shared_memory = 64MB\n"
                                      "max_wal_size = 4GB\n"
                                      "log_checkpoints = off\n"
                                      "log_min_error_statement = panic\n";

typedef struct {
    char text[PATH_MAX];
} Path;

typedef struct {
    uid_t uid;
    gid_t gid;
} Account;

static Path path_in(const Cluster *cluster, const char *name)
{
    Path path;
    snprintf(path.text, sizeof path.text, "%s/%s", cluster->state_dir, name);
    return path;
}

/* Returns the number that a file in the state folder starts with, or 0. */
static long read_number(const Cluster *cluster, const char *name)
{
    Buf text = {0};
    Error ignored;
    file_read(path_in(cluster, name).text, 4096, &text, &ignored);
    const long number = strtol(buf_text(&text), NULL, 10);
    buf_free(&text);
    return number;
}

bool cluster_exists(const Cluster *cluster)
{
    return file_is_folder(path_in(cluster, DATA_FOLDER).text);
}

static char *find_on_path(const char *name)
{
    const char *at = getenv("PATH");
    while (at && *at) {
        const size_t length = strcspn(at, ":");
        char *path = mem_printf("%.*s/%s", (int)length, at, name);
        if (*at == '/' && access(path, X_OK) == 0)
            return path;
        free(path);
        at += length + (at[length] == ':');
    }
    return NULL;
}

static char *find_installed(const Cluster *cluster, const char *name, Error *err)
{
    /* Distributions keep the server's programs off the PATH, a folder for each version. */
    const long wanted = read_number(cluster, DATA_FOLDER "/PG_VERSION");
    for (long version = NEWEST_IMAGINED_VERSION; version >= OLDEST_VERSION; version--) {
        for (int layout = 0; layout < 2 && (!wanted || version == wanted); layout++) {
            char *path = mem_printf("%s%ld/bin/%s", layout ? "/usr/pgsql-" : "/usr/lib/postgresql/",
                                    version, name);
            if (access(path, X_OK) == 0)
                return path;
            free(path);
        }
    }
    char *path = find_on_path(name);
    if (!path && wanted) {
        error_set(err, ERROR_USAGE,
                  "the private cluster was made by PostgreSQL %ld, whose program \"%s\" is missing",
                  wanted, name);
        error_hint(err, "install the package postgresql-%ld; another version cannot open it",
                   wanted);
    } else if (!path) {
        error_set(err, ERROR_USAGE, "cannot find PostgreSQL's program \"%s\"", name);
        error_hint(err, "install the package postgresql, or name a server in ROTA_DATABASE_URL");
    }
    return path;
}

char *cluster_find_program(const Cluster *cluster, const char *name, Error *err)
{
    const char *chosen = getenv("ROTA_POSTGRES_BIN");
    if (!chosen || !*chosen)
        return find_installed(cluster, name, err);
    char *folder = file_resolve(NULL, chosen);
    char *path = file_resolve(folder, name);
    free(folder);
    if (access(path, X_OK) == 0)
        return path;
    free(path);
    /* A client of any version will do. */
    if (!text_equal(name, "initdb") && !text_equal(name, "postgres"))
        return find_installed(cluster, name, err);
    error_set(err, ERROR_USAGE, "ROTA_POSTGRES_BIN is %s, which has no program \"%s\"", chosen,
              name);
    error_hint(err, "name the folder that \"pg_config --bindir\" prints, or unset the variable");
    return NULL;
}

/* A socket's path is limited to about 100 bytes, so a deep folder is reached through a link. */
static bool find_socket_folder(const Cluster *cluster, Path *folder, Error *err)
{
    const Path data = path_in(cluster, DATA_FOLDER);
    *folder = data;
    const size_t room = sizeof((struct sockaddr_un){0}).sun_path - sizeof SOCKET_NAME;
    if (strlen(data.text) <= room && !strchr(data.text, ',')) /* libpq splits hosts at commas */
        return true;

    char links[64];
    struct stat info;
    snprintf(links, sizeof links, "/tmp/rota-%u", (unsigned)geteuid());
    if (!file_make_folders(links, 0700, err))
        return false;
    if (lstat(links, &info) != 0 || !S_ISDIR(info.st_mode) || info.st_uid != geteuid() ||
        (info.st_mode & 077)) {
        error_set(err, ERROR_FAILED, "%s is not a folder private to this user", links);
        return error_hint(err, "remove it, or give ROTA_STATE_DIR a shorter path");
    }
    snprintf(folder->text, sizeof folder->text, "%s/%016" PRIx64, links,
             map_hash(data.text, strlen(data.text)));
    return symlink(data.text, folder->text) == 0 || errno == EEXIST ||
           error_from_errno(err, "cannot make the link %s", folder->text);
}

char *cluster_url(const Cluster *cluster, const char *database, Error *err)
{
    Path folder;
    if (!find_socket_folder(cluster, &folder, err))
        return NULL;
    Buf url = {0};
    buf_add(&url, "postgresql:///");
    text_add_percent_encoded(&url, database, "");
    buf_add(&url, "?user=rota&port=5432&host=");
    text_add_percent_encoded(&url, folder.text, "/");
    /* Either could send libpq to another machine, whatever the host. */
    if (getenv("PGHOSTADDR") || getenv("PGSERVICE"))
        buf_add(&url, "&hostaddr=");
    return buf_take(&url);
}

static PGPing ping(const Cluster *cluster)
{
    Error ignored;
    char *url = cluster_url(cluster, "postgres", &ignored);
    const PGPing answer = url ? PQping(url) : PQPING_NO_ATTEMPT;
    free(url);
    return answer;
}

bool cluster_is_running(const Cluster *cluster)
{
    const PGPing answer = ping(cluster);
    return answer == PQPING_OK || answer == PQPING_REJECT;
}

static bool find_account(Account *account, Error *err)
{
    *account = (Account){geteuid(), getegid()};
    if (account->uid != 0)
        return true;
    const struct passwd *user = getpwnam("postgres");
    if (!user) {
        error_set(err, ERROR_USAGE,
                  "PostgreSQL will not run as root, and there is no user postgres");
        return error_hint(err, "install the package postgresql, or run rota as an ordinary user");
    }
    *account = (Account){user->pw_uid, user->pw_gid};
    return true;
}

/* Returns true if the process is certainly not a server on this cluster's data folder. */
static bool is_stranger(const Cluster *cluster, pid_t pid)
{
    Path path;
    Buf name = {0};
    Error ignored;
    snprintf(path.text, sizeof path.text, "/proc/%d/comm", pid);
    const bool is_other_program =
        file_read(path.text, 64, &name, &ignored) && !text_starts_with(buf_text(&name), "post");
    buf_free(&name);

    /* A server works in its data folder. */
    struct stat cwd, data;
    snprintf(path.text, sizeof path.text, "/proc/%d/cwd", pid);
    return is_other_program ||
           (stat(path.text, &cwd) == 0 && stat(path_in(cluster, DATA_FOLDER).text, &data) == 0 &&
            (cwd.st_dev != data.st_dev || cwd.st_ino != data.st_ino));
}

/*
 * Executes `argv` in a child, with "-D" and the folder after the program's name. Root's state
 * folder may be where the account cannot go, such as /root. The program then gets the folder as an
 * open descriptor.
 */
static _Noreturn void exec_on_folder(const Cluster *cluster, Account account, const char *name,
                                     const char *const *argv)
{
    const int log = open(path_in(cluster, LOG_FILE).text, O_WRONLY | O_CREAT | O_APPEND, 0600);
    Path folder = path_in(cluster, name);
    const int folder_fd = open(folder.text, O_PATH | O_DIRECTORY);
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    file_close_others(&folder_fd, 1);

    /*
     * After a power cut another process may have the id in the lock files. PostgreSQL overlooks the
     * one that this variable names, and still checks that no session of the old server is left.
     */
    const pid_t recorded = cluster_pid(cluster);
    char *stale = recorded > 0 && is_stranger(cluster, recorded)
                      ? mem_printf("PG_GRANDPARENT_PID=%d", recorded)
                      : NULL;

    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    const bool switched = geteuid() != 0 || (setgroups(1, &account.gid) == 0 &&
                                             setgid(account.gid) == 0 && setuid(account.uid) == 0);
    if (switched && chdir("/") == 0) {
        if (access(folder.text, X_OK) == 0)
            close(folder_fd);
        else
            snprintf(folder.text, sizeof folder.text, "/proc/self/fd/%d", folder_fd);

        char *words[16] = {mem_strdup(argv[0]), mem_strdup("-D"), folder.text};
        for (size_t i = 1; argv[i]; i++)
            words[i + 2] = mem_strdup(argv[i]);
        char *environment[] = {mem_strdup("PATH=/usr/bin:/bin"), stale, NULL};
        execve(words[0], words, environment);
    }
    perror(argv[0]);
    _exit(127);
}

static bool fail_with_log(const Cluster *cluster, const char *what, Error *err)
{
    const Path path = path_in(cluster, LOG_FILE);
    Buf tail = {0};
    if (file_read_end(path.text, LOG_EXCERPT_BYTES, &tail) && tail.length) {
        char *line = tail.length == LOG_EXCERPT_BYTES ? strchr(tail.data, '\n') : NULL;
        error_set(err, ERROR_FAILED, "%s; its log ends:\n%s", what,
                  text_trim(line ? line : tail.data));
    } else {
        error_set(err, ERROR_FAILED, "%s", what);
    }
    buf_free(&tail);
    return error_hint(err, "the whole log is in %s", path.text);
}

static bool run_initdb(const Cluster *cluster, Account account, Error *err)
{
    char *initdb = cluster_find_program(cluster, "initdb", err);
    if (!initdb)
        return false;
    const pid_t child = fork();
    if (child == 0)
        exec_on_folder(cluster, account, NEW_DATA_FOLDER,
                       (const char *const[]){initdb, "--username=rota", "--auth-local=trust",
                                             "--auth-host=reject", "--encoding=UTF8", "--locale=C",
                                             "--lc-ctype=C.UTF-8",
                                             cluster->disposable ? "--no-sync" : NULL, NULL});
    free(initdb);
    int status = -1;
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    return status == 0 || fail_with_log(cluster, "initdb failed", err);
}

static bool append_settings(const char *path, Error *err)
{
    const int fd = open(path, O_WRONLY | O_APPEND | O_CLOEXEC | O_NOFOLLOW);
    const bool ok = (fd >= 0 && file_write_all(fd, server_settings, strlen(server_settings)) &&
                     fsync(fd) == 0) ||
                    error_from_errno(err, "cannot write %s", path);
    if (fd >= 0)
        close(fd);
    return ok;
}

/* Builds the cluster under another name and renames it, so that a half-made one never starts. */
static bool create(const Cluster *cluster, Account account, Error *err)
{
    const Path fresh = path_in(cluster, NEW_DATA_FOLDER);
    const Path data = path_in(cluster, DATA_FOLDER);
    if (!cluster->disposable)
        log_info("no database is named, so creating a private PostgreSQL cluster in %s", data.text);
    if (!file_remove_tree(fresh.text, err) || !file_make_folders(fresh.text, 0700, err))
        return false;
    if (lchown(fresh.text, account.uid, account.gid) != 0)
        return error_from_errno(err, "cannot give %s to the server's user", fresh.text);
    return run_initdb(cluster, account, err) &&
           append_settings(path_in(cluster, NEW_DATA_FOLDER "/postgresql.conf").text, err) &&
           (rename(fresh.text, data.text) == 0 ||
            error_from_errno(err, "cannot make %s", data.text));
}

/*
 * Starts the server in a session of its own, below an intermediate process that exits when the
 * server does. Killing that process detaches the server from the caller.
 */
static pid_t launch(const Cluster *cluster, Account account, const char *postgres)
{
    const pid_t go_between = fork();
    if (go_between != 0)
        return go_between;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (fork() == 0) {
        setsid();
        exec_on_folder(cluster, account, DATA_FOLDER, (const char *const[]){postgres, NULL});
    }
    while (wait(NULL) < 0 && errno == EINTR)
        continue;
    _exit(0);
}

/* Waits out a start or a shutdown that is under way, and starts the server if it is down. */
static bool wait_until_ready(const Cluster *cluster, Account account, const char *postgres,
                             Error *err)
{
    const Duration deadline = clock_monotonic() + SERVER_TIMEOUT;
    pid_t go_between = 0;
    int launches = 0;
    bool ok = true;
    for (PGPing answer = ping(cluster); ok && answer != PQPING_OK; answer = ping(cluster)) {
        if (go_between > 0 && waitpid(go_between, NULL, WNOHANG) != 0)
            go_between = 0;
        const bool down = go_between <= 0 && answer != PQPING_REJECT;
        if ((down && launches == LAUNCH_TRIES) || clock_monotonic() > deadline)
            ok = fail_with_log(cluster, "the private cluster did not start", err);
        /* A server that has just crashed keeps the next one out until its sessions are gone. */
        else if (down && stop_sleep(launches++ * 100 * MILLISECOND, err))
            go_between = launch(cluster, account, postgres);
        ok = ok && stop_sleep(POLL_INTERVAL, err);
    }
    if (go_between > 0 && kill(go_between, SIGKILL) == 0)
        waitpid(go_between, NULL, 0);
    return ok;
}

/* The lock lasts until the descriptor is closed. */
static int lock_cluster(const Cluster *cluster, Error *err)
{
    const Path path = path_in(cluster, "postgres.lock");
    const int fd = file_make_folders(cluster->state_dir, 0755, err)
                       ? open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600)
                       : -1;
    if (fd >= 0 && flock(fd, LOCK_EX) == 0)
        return fd;
    if (errno != EINTR || stop_check(err)) {
        error_from_errno(err, "cannot use the state folder %s", cluster->state_dir);
        error_hint(err, "set ROTA_STATE_DIR to a folder that this user may write to");
    }
    if (fd >= 0)
        close(fd);
    return -1;
}

static bool set_up(const Cluster *cluster, bool start, Error *err)
{
    Account account;
    char *postgres = cluster_find_program(cluster, "postgres", err);
    const bool ok = postgres && find_account(&account, err) &&
                    (cluster_exists(cluster) || create(cluster, account, err)) &&
                    (!start || wait_until_ready(cluster, account, postgres, err));
    free(postgres);
    return ok;
}

pid_t cluster_pid(const Cluster *cluster)
{
    return (pid_t)read_number(cluster, DATA_FOLDER "/postmaster.pid");
}

static bool shut_down(const Cluster *cluster, Error *err)
{
    /*
     * After a crash another process may have the recorded id, so signal only if the server answers.
     */
    const pid_t server = cluster_pid(cluster);
    if (server <= 0 || !cluster_is_running(cluster))
        return true;
    if (kill(server, SIGINT) != 0)
        return error_from_errno(err, "cannot stop the private cluster");
    const Duration deadline = clock_monotonic() + SERVER_TIMEOUT;
    while (cluster_pid(cluster) == server && kill(server, 0) == 0) {
        if (clock_monotonic() > deadline)
            return fail_with_log(cluster, "the private cluster did not stop", err);
        /* This is not stop_sleep(), because a stop request may be the reason for shutting down. */
        usleep(POLL_INTERVAL);
    }
    return true;
}

typedef enum {
    STEP_STOP = 1 << 0,
    STEP_CREATE = 1 << 1,
    STEP_START = 1 << 2, /* creates it too */
} Step;

static bool take_steps(const Cluster *cluster, unsigned steps, Error *err)
{
    const int lock = lock_cluster(cluster, err);
    if (lock < 0)
        return false;
    const bool ok = (!(steps & STEP_STOP) || shut_down(cluster, err)) &&
                    (steps == STEP_STOP || set_up(cluster, steps & STEP_START, err));
    close(lock);
    return ok;
}

bool cluster_create(const Cluster *cluster, Error *err)
{
    return take_steps(cluster, STEP_CREATE, err);
}

bool cluster_start(const Cluster *cluster, Error *err)
{
    return take_steps(cluster, STEP_START, err);
}

bool cluster_stop(const Cluster *cluster, Error *err)
{
    return !cluster_exists(cluster) || take_steps(cluster, STEP_STOP, err);
}

bool cluster_restart(const Cluster *cluster, Error *err)
{
    return take_steps(cluster, STEP_STOP | STEP_START, err);
}
