#include "scheduler/exec/tree.h"

#include "scheduler/exec/spec.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    pid_t pid, parent, session;
    bool is_zombie;
    bool chosen;
} ProcessInfo;

typedef struct {
    ProcessInfo *entries;
    size_t count;
    size_t capacity;
    bool has_gaps; /* A shortage kept something from being read. */
} Snapshot;

/* Adds the file to `out`, if it still exists. Files in /proc report no size, so read to the end. */
static void read_proc_file(Snapshot *snapshot, pid_t pid, const char *name, Buf *out)
{
    char path[128];
    char chunk[4096];
    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        snapshot->has_gaps |= error_errno_is_shortage(errno);
        return;
    }
    for (ssize_t got = 0; (got = read(fd, chunk, sizeof chunk)) > 0;)
        buf_add_bytes(out, chunk, (size_t)got);
    close(fd);
}

/* Parses "pid (name) state parent group session ...", where the name may hold any character. */
static bool parse_stat(const char *text, ProcessInfo *entry)
{
    const char *name_end = strrchr(text, ')');
    if (!name_end || strlen(name_end) < sizeof ") S 1")
        return false;
    char *rest = NULL;
    entry->is_zombie = name_end[2] == 'Z';
    entry->parent = (pid_t)strtol(name_end + 3, &rest, 10);
    entry->session = (pid_t)strtol(strchrnul(rest + 1, ' '), NULL, 10);
    return true;
}

static int compare_entries(const void *left, const void *right)
{
    return ((const ProcessInfo *)left)->pid - ((const ProcessInfo *)right)->pid;
}

/* Adds the process to the snapshot, unless it has gone. */
static void add_entry(Snapshot *snapshot, ProcessInfo entry)
{
    Buf stat = {0};
    read_proc_file(snapshot, entry.pid, "stat", &stat);
    if (parse_stat(buf_text(&stat), &entry))
        MEM_PUSH(snapshot->entries, snapshot->count, snapshot->capacity, entry);
    buf_free(&stat);
}

/*
 * Returns the next process or thread id in a folder of /proc. At the end it closes the folder and
 * returns 0.
 */
static pid_t next_id(DIR *folder)
{
    for (const struct dirent *file = NULL; folder && (file = readdir(folder));)
        if (isdigit((unsigned char)*file->d_name))
            return (pid_t)strtol(file->d_name, NULL, 10);
    if (folder)
        closedir(folder);
    return 0;
}

/* Lists every process on the host, sorted by id. */
static Snapshot take_snapshot(void)
{
    Snapshot snapshot = {0};
    DIR *proc = opendir("/proc");
    snapshot.has_gaps = !proc && error_errno_is_shortage(errno);
    for (pid_t pid = 0; (pid = next_id(proc));)
        add_entry(&snapshot, (ProcessInfo){.pid = pid});
    if (snapshot.count)
        qsort(snapshot.entries, snapshot.count, sizeof(ProcessInfo), compare_entries);
    return snapshot;
}

static void add_children(Snapshot *snapshot, pid_t parent)
{
    char path[64];
    Buf ids = {0};
    snprintf(path, sizeof path, "/proc/%d/task", parent);
    DIR *threads = opendir(path);
    for (pid_t thread = 0; (thread = next_id(threads));) {
        snprintf(path, sizeof path, "task/%d/children", thread);
        read_proc_file(snapshot, parent, path, &ids);
    }
    for (char *rest = ids.data; rest && *rest;) {
        const pid_t child = (pid_t)strtol(strsep(&rest, " "), NULL, 10);
        add_entry(snapshot, (ProcessInfo){.pid = child, .chosen = true});
    }
    buf_free(&ids);
}

static void choose_descendants(Snapshot *snapshot)
{
    for (bool grew = true; grew;) {
        grew = false;
        for (size_t i = 0; i < snapshot->count; i++) {
            ProcessInfo *entry = &snapshot->entries[i];
            const ProcessInfo *parent =
                bsearch(&(ProcessInfo){.pid = entry->parent}, snapshot->entries, snapshot->count,
                        sizeof(ProcessInfo), compare_entries);
            if (!entry->chosen && parent && parent->chosen)
                entry->chosen = grew = true;
        }
    }
}

/* Also frees the snapshot. */
static size_t signal_chosen(Snapshot *snapshot, int signal)
{
    const pid_t self = getpid();
    size_t count = 0;
    for (size_t i = 0; i < snapshot->count; i++) {
        const ProcessInfo *entry = &snapshot->entries[i];
        /* A zombie is signalled too, since it may have threads that live on. */
        if (entry->chosen && entry->pid != self && kill(entry->pid, signal) == 0)
            count += !entry->is_zombie;
    }
    free(snapshot->entries);
    return count;
}

size_t tree_signal_descendants(int signal)
{
    const pid_t self = getpid();
    Snapshot snapshot = {0};
    /*
     * Many tries may be stopped at once, so avoid reading all of /proc if the kernel can list a
     * process's children.
     */
    if (access("/proc/thread-self/children", R_OK) == 0) {
        add_children(&snapshot, self);
        for (size_t i = 0; i < snapshot.count; i++)
            add_children(&snapshot, snapshot.entries[i].pid);
    } else {
        snapshot = take_snapshot();
        for (size_t i = 0; i < snapshot.count; i++)
            snapshot.entries[i].chosen = snapshot.entries[i].pid == self;
        choose_descendants(&snapshot);
    }
    return signal_chosen(&snapshot, signal);
}

static bool has_variable(Snapshot *snapshot, pid_t pid, const char *variable)
{
    Buf environment = {0};
    buf_add_bytes(&environment, "", 1);
    read_proc_file(snapshot, pid, "environ", &environment);
    bool found = false;
    for (size_t at = 0; at < environment.length && !found; at += strlen(environment.data + at) + 1)
        found = text_equal(environment.data + at, variable);
    buf_free(&environment);
    return found;
}

/*
 * A process can join a session only by being born into it. So if a session holds one process of the
 * try, all its processes are the try's.
 */
static void choose_session(Snapshot *snapshot, pid_t session)
{
    if (session <= 1 || session == getsid(0))
        return;
    for (size_t i = 0; i < snapshot->count; i++)
        snapshot->entries[i].chosen |= snapshot->entries[i].session == session;
}

bool tree_kill_marked(const char *try_id, pid_t session)
{
    Snapshot snapshot = take_snapshot();
    char *variable = mem_printf(TRY_MARKER "=%s", try_id);
    choose_session(&snapshot, session);
    for (size_t i = 0; i < snapshot.count; i++)
        if (!snapshot.entries[i].chosen &&
            has_variable(&snapshot, snapshot.entries[i].pid, variable))
            choose_session(&snapshot, snapshot.entries[i].session);
    free(variable);
    choose_descendants(&snapshot);
    return signal_chosen(&snapshot, SIGKILL) == 0 && !snapshot.has_gaps;
}
