#include "scheduler/runner/watch.h"

#include "scheduler/exec/runner_lock.h"

#include <stdalign.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#define ARRIVALS (IN_CREATE | IN_MOVED_TO)

/* A watched folder, and the one name in it that matters, or NULL if all do. */
typedef struct WatchedFolder {
    int descriptor;
    char *name;
} WatchedFolder;

static void add_folder(Watch *watch, const char *folder, const char *name, uint32_t events)
{
    const int descriptor = inotify_add_watch(watch->fd, folder, events | IN_MASK_ADD);
    if (descriptor >= 0)
        MEM_PUSH(watch->folders, watch->count, watch->capacity,
                 ((WatchedFolder){descriptor, mem_strdup(name)}));
}

/* A deployment often replaces the file or folder at `path`, or a link on the way to it. */
static void watch_path(Watch *watch, const char *path)
{
    char *way = mem_strdup(path);
    bool is_end = true;
    for (char *slash = NULL; (slash = strrchr(way, '/')); is_end = false) {
        struct stat entry;
        const bool matters = is_end || lstat(way, &entry) != 0 || S_ISLNK(entry.st_mode);
        *slash = '\0';
        if (matters)
            add_folder(watch, *way ? way : "/", slash + 1,
                       is_end ? ARRIVALS | IN_CLOSE_WRITE : ARRIVALS);
    }
    free(way);
}

static void add_all(Watch *watch)
{
    const Settings *settings = watch->settings;
    /* A lock file is closed for writing when its last holder has gone. */
    char *locks = runner_lock_folder(settings->state_dir);
    add_folder(watch, locks, NULL, IN_CLOSE_WRITE);
    free(locks);
    if (!watch->includes_dags)
        return;
    watch_path(watch, settings->dags);
    add_folder(watch, settings->dags, NULL, ARRIVALS | IN_CLOSE_WRITE | IN_MOVED_FROM | IN_DELETE);
    if (settings->path)
        watch_path(watch, settings->path);
}

static void remove_all(Watch *watch)
{
    for (; watch->count; watch->count--) {
        inotify_rm_watch(watch->fd, watch->folders[watch->count - 1].descriptor);
        free(watch->folders[watch->count - 1].name);
    }
}

void watch_open(Watch *watch, const Settings *settings, bool includes_dags)
{
    *watch = (Watch){true, settings, includes_dags, inotify_init1(IN_CLOEXEC | IN_NONBLOCK)};
    add_all(watch);
}

void watch_close(Watch *watch)
{
    remove_all(watch);
    if (watch->fd >= 0)
        close(watch->fd);
    free(watch->folders);
    *watch = (Watch){.fd = -1};
}

/* What an event means, from the least to the most. */
typedef enum {
    EFFECT_NONE,
    EFFECT_CONTENTS,
    EFFECT_PATH, /* a path may now lead somewhere else */
} Effect;

static Effect classify(const Watch *watch, const struct inotify_event *event)
{
    Effect effect = event->mask & IN_Q_OVERFLOW ? EFFECT_PATH : EFFECT_NONE;
    for (size_t i = 0; i < watch->count && effect != EFFECT_PATH; i++) {
        const WatchedFolder *folder = &watch->folders[i];
        if (folder->descriptor != event->wd)
            continue;
        if (!folder->name)
            effect = EFFECT_CONTENTS;
        else if (event->len && text_equal(event->name, folder->name))
            effect = EFFECT_PATH;
    }
    return effect;
}

bool watch_drain(Watch *watch)
{
    Effect most = EFFECT_NONE;
    alignas(struct inotify_event) char bytes[4096];
    for (ssize_t got = 0; (got = read(watch->fd, bytes, sizeof bytes)) > 0;) {
        for (size_t at = 0; at < (size_t)got;) {
            const struct inotify_event *event = (const void *)(bytes + at);
            const Effect effect = classify(watch, event);
            most = MAX(most, effect);
            at += sizeof *event + event->len;
        }
    }
    if (most == EFFECT_PATH) {
        remove_all(watch);
        add_all(watch);
    }
    return most != EFFECT_NONE;
}
