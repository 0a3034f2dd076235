/* One switch's state. All the switches of a program share its code. */
#pragma once

#include <pthread.h>

#include "table.h"

#define EXPORT __attribute__((visibility("default")))

enum { PORT_COUNT = 512, DROP_PORT = 511, MAX_FRAME = 65535 };

struct replica {
    uint16_t port, rid;
};

struct group {
    struct replica *replicas;
    size_t size;
};

/* Told of each lookup in a table with a key. `hit` is NULL on a miss. */
typedef void watcher(size_t table, const struct entry *hit);

struct softswitch {
    /* Between the packet thread and writers. The GIL keeps Python's own calls apart. */
    pthread_mutex_t lock;
    watcher *watcher;
    uint64_t random;
    uint64_t *cells; /* Counters and registers. */
    struct group *groups;
    size_t group_count;
    struct table tables[];
};

/* A frame that leaves, in two parts, so that its payload is copied only once. */
struct departure {
    unsigned port;
    const uint8_t *headers, *payload;
    size_t headers_size, payload_size;
};

struct sink {
    void (*send)(void *context, const struct departure *frame);
    void *context;
};

/* The generated pipeline defines these. */
extern const struct table_shape table_shapes[];
extern const size_t table_count, cell_count;
void switch_process(struct softswitch *sw, unsigned port, const uint8_t *frame, size_t size,
                    uint64_t now_us, const struct sink *sink);
