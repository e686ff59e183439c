#include "scheduler/runner/watch.h"

#include "scheduler/exec/runner_lock.h"

#include <stdalign.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#define ARRIVALS (IN_CREATE | IN_MOVED_TO)

/* A watched folder, and the one name in it that matters, or NULL if all do. */
typedef struct Lookout {
    int descriptor;
    char *name;
} Lookout;

static void add_lookout(Watch *watch, const char *folder, const char *name, uint32_t events)
{
    const int descriptor = inotify_add_watch(watch->fd, folder, events | IN_MASK_ADD);
    if (descriptor >= 0)
        MEM_PUSH(watch->lookouts, watch->count, watch->capacity,
                 ((Lookout){descriptor, mem_strdup(name)}));
}

/* A deployment often replaces the file or folder at `path`, or a link on the way to it. */
static void watch_way(Watch *watch, const char *path)
{
    char *way = mem_strdup(path);
    bool is_end = true;
    for (char *slash = NULL; (slash = strrchr(way, '/')); is_end = false) {
        struct stat entry;
        const bool matters = is_end || lstat(way, &entry) != 0 || S_ISLNK(entry.st_mode);
        *slash = '\0';
        if (matters)
            add_lookout(watch, *way ? way : "/", slash + 1,
                        is_end ? ARRIVALS | IN_CLOSE_WRITE : ARRIVALS);
    }
    free(way);
}

static void post_lookouts(Watch *watch)
{
    const Settings *settings = watch->settings;
    /* A lock file is closed for writing when its last holder has gone. */
    char *locks = runner_lock_folder(settings->state_dir);
    add_lookout(watch, locks, NULL, IN_CLOSE_WRITE);
    free(locks);
    if (!watch->includes_dags)
        return;
    watch_way(watch, settings->dags);
    add_lookout(watch, settings->dags, NULL, ARRIVALS | IN_CLOSE_WRITE | IN_MOVED_FROM | IN_DELETE);
    if (settings->path)
        watch_way(watch, settings->path);
}

static void withdraw_lookouts(Watch *watch)
{
    for (; watch->count; watch->count--) {
        inotify_rm_watch(watch->fd, watch->lookouts[watch->count - 1].descriptor);
        free(watch->lookouts[watch->count - 1].name);
    }
}

void watch_open(Watch *watch, const Settings *settings, bool includes_dags)
{
    *watch = (Watch){true, settings, includes_dags, inotify_init1(IN_CLOEXEC | IN_NONBLOCK)};
    post_lookouts(watch);
}

void watch_close(Watch *watch)
{
    withdraw_lookouts(watch);
    if (watch->fd >= 0)
        close(watch->fd);
    free(watch->lookouts);
    *watch = (Watch){.fd = -1};
}

/* In order of consequence. */
typedef enum {
    SIGHTING_NONE,
    SIGHTING_CONTENTS,
    SIGHTING_WAY, /* a path may now lead somewhere else */
} Sighting;

static Sighting classify(const Watch *watch, const struct inotify_event *event)
{
    Sighting sighting = event->mask & IN_Q_OVERFLOW ? SIGHTING_WAY : SIGHTING_NONE;
    for (size_t i = 0; i < watch->count && sighting != SIGHTING_WAY; i++) {
        const Lookout *lookout = &watch->lookouts[i];
        if (lookout->descriptor != event->wd)
            continue;
        if (!lookout->name)
            sighting = SIGHTING_CONTENTS;
        else if (event->len && text_equal(event->name, lookout->name))
            sighting = SIGHTING_WAY;
    }
    return sighting;
}

bool watch_drain(Watch *watch)
{
    Sighting most = SIGHTING_NONE;
    alignas(struct inotify_event) char bytes[4096];
    for (ssize_t got = 0; (got = read(watch->fd, bytes, sizeof bytes)) > 0;) {
        for (size_t at = 0; at < (size_t)got;) {
            const struct inotify_event *event = (const void *)(bytes + at);
            const Sighting sighting = classify(watch, event);
            most = MAX(most, sighting);
            at += sizeof *event + event->len;
        }
    }
    if (most == SIGHTING_WAY) {
        withdraw_lookouts(watch);
        post_lookouts(watch);
    }
    return most != SIGHTING_NONE;
}
