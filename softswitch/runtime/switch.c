/* What switch.py calls to make a switch and to change it. */
#include "switch.h"

#include <stdlib.h>
#include <string.h>

EXPORT void switch_free(struct softswitch *sw) {
    for (size_t i = 0; i < table_count; i++)
        table_free(&sw->tables[i]);
    for (size_t i = 0; i < sw->group_count; i++)
        free(sw->groups[i].replicas);
    pthread_mutex_destroy(&sw->lock);
    free(sw->groups);
    free(sw->cells);
    free(sw);
}

EXPORT struct softswitch *switch_new(uint64_t seed) {
    struct softswitch *sw = calloc(1, sizeof *sw + table_count * sizeof(struct table));
    if (!sw)
        return NULL;
    /* A writer that is preempted while it holds the lock borrows the packet thread's priority. */
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    if (pthread_mutex_init(&sw->lock, &attributes))
        pthread_mutex_init(&sw->lock, NULL);
    pthread_mutexattr_destroy(&attributes);

    sw->random = seed;
    sw->cells = calloc(cell_count + 1, sizeof *sw->cells);
    bool complete = sw->cells;
    for (size_t i = 0; complete && i < table_count; i++)
        complete = table_init(&sw->tables[i], table_shapes[i]);
    if (complete)
        return sw;
    switch_free(sw);
    return NULL;
}

EXPORT uint64_t *switch_cells(struct softswitch *sw) {
    return sw->cells;
}

EXPORT void switch_watch(struct softswitch *sw, watcher *watcher) {
    sw->watcher = watcher;
}

EXPORT enum outcome switch_write(struct softswitch *sw, size_t table, enum operation operation,
                                 const struct record *record) {
    pthread_mutex_lock(&sw->lock);
    enum outcome outcome = table_write(&sw->tables[table], operation, record);
    pthread_mutex_unlock(&sw->lock);
    return outcome;
}

/* Reads take no lock, since the packet thread changes nothing in a table but its counters. */
EXPORT struct entry *switch_find(struct softswitch *sw, size_t table, const struct record *record) {
    return table_find(&sw->tables[table], record);
}

/* Returns the number of entries, and lists them if given room. */
EXPORT size_t switch_list(struct softswitch *sw, size_t table, struct entry **entries) {
    if (entries)
        table_list(&sw->tables[table], entries);
    return sw->tables[table].count;
}

static bool make_room_for_group(struct softswitch *sw, size_t number) {
    if (number < sw->group_count)
        return true;
    size_t count = 2 * number;
    struct group *groups = realloc(sw->groups, count * sizeof *groups);
    if (!groups)
        return false;
    memset(groups + sw->group_count, 0, (count - sw->group_count) * sizeof *groups);
    sw->groups = groups;
    sw->group_count = count;
    return true;
}

EXPORT bool switch_set_group(struct softswitch *sw, size_t number, const void *replicas,
                             size_t bytes) {
    struct replica *copy = malloc(bytes + 1), *unused = copy;
    if (!copy)
        return false;
    memcpy(copy, replicas, bytes);
    pthread_mutex_lock(&sw->lock);
    bool done = make_room_for_group(sw, number);
    if (done) {
        unused = sw->groups[number].replicas;
        sw->groups[number] = (struct group){copy, bytes / sizeof *copy};
    }
    pthread_mutex_unlock(&sw->lock);
    free(unused);
    return done;
}
