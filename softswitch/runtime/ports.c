/* A packet thread: frames from receive rings, through the pipeline, out of sockets.
 * ports.py opens the sockets and starts the threads. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <time.h>

#include "switch.h"

enum {
    BATCH = 64, /* Frames from one queue before the next has its turn. */
    VLAN_TAG = 4,
    OUTBOX_BYTES = BATCH * 2048,
    MAX_EVENTS = 64,
    WINDOW_US = 50000,
};

/* ports.py mirrors this and struct lane. */
struct queue {
    uint8_t *ring; /* NULL for the CPU port, which is a plain datagram socket. */
    unsigned slot_size, slot_count, cursor;
    int socket;
    unsigned port;
};

/* One thread's work. */
struct lane {
    struct queue *queues; /* In the order in which they are served. */
    size_t queue_count;
    int epoll; /* Watches the queues' sockets, and `stop`. */
    int stop;
    int exits[PORT_COUNT]; /* The socket for each port, or -1. */
    uint64_t epoch_us;
    int realtime_priority; /* 0 for none. */
    unsigned realtime_percent;
};

struct worker {
    struct softswitch *sw;
    struct lane *lane;
    uint64_t window_start_us, window_cpu_us;
    int policy;
    size_t pending, outbox_used;
    int sockets[2 * BATCH];
    struct iovec frames[2 * BATCH];
    struct mmsghdr messages[2 * BATCH];
    uint8_t outbox[OUTBOX_BYTES + MAX_FRAME];
    uint8_t inbox[VLAN_TAG + MAX_FRAME];
};

static uint64_t microseconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * UINT64_C(1000000) + now.tv_nsec / 1000;
}

/* A frame that cannot leave now is dropped, as on a wire: the link may be down, its queue full,
 * or the controller frozen. */
static void flush(struct worker *w) {
    for (size_t first = 0; first < w->pending;) {
        size_t run = 1;
        while (first + run < w->pending && w->sockets[first + run] == w->sockets[first])
            run++;
        int sent = sendmmsg(w->sockets[first], &w->messages[first], run, MSG_DONTWAIT);
        first += sent > 0 ? sent : 1;
    }
    w->pending = w->outbox_used = 0;
}

static void post(void *worker, const struct departure *frame) {
    struct worker *w = worker;
    if (w->lane->exits[frame->port] < 0)
        return;
    if (w->pending == 2 * BATCH || w->outbox_used > OUTBOX_BYTES)
        flush(w);
    uint8_t *out = w->outbox + w->outbox_used;
    size_t size = frame->headers_size + frame->payload_size, index = w->pending++;
    memcpy(out, frame->headers, frame->headers_size);
    memcpy(out + frame->headers_size, frame->payload, frame->payload_size);
    w->outbox_used += size;
    w->sockets[index] = w->lane->exits[frame->port];
    w->frames[index] = (struct iovec){out, size};
    w->messages[index].msg_hdr = (struct msghdr){.msg_iov = &w->frames[index], .msg_iovlen = 1};
}

static void forward(struct worker *w, unsigned port, const uint8_t *frame, size_t size) {
    if (w->pending >= BATCH || w->outbox_used > OUTBOX_BYTES)
        flush(w); /* Here, so that it seldom happens under the lock. */
    pthread_mutex_lock(&w->sw->lock);
    /* Read under the lock, so that the pipeline never sees time go backwards. */
    uint64_t now_us = microseconds(CLOCK_MONOTONIC) - w->lane->epoch_us;
    switch_process(w->sw, port, frame, size, now_us, &(struct sink){post, w});
    pthread_mutex_unlock(&w->sw->lock);
}

static struct tpacket2_hdr *filled_slot(const struct queue *queue) {
    struct tpacket2_hdr *slot = (void *)(queue->ring + queue->cursor * queue->slot_size);
    return __atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER ? slot : NULL;
}

static void release_slot(struct queue *queue, struct tpacket2_hdr *slot) {
    __atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
    queue->cursor = (queue->cursor + 1) % queue->slot_count;
}

/* Returns the frame's true size, which may exceed `room`. */
static ssize_t receive(int socket, uint8_t *buffer, size_t room) {
    ssize_t size;
    do /* The news that the interface was down comes ahead of any frame. */
        size = recv(socket, buffer, room, MSG_DONTWAIT | MSG_TRUNC);
    while (size < 0 && errno == ENETDOWN);
    return size;
}

/* The kernel takes the outer tag off every frame. There is room for it in front. */
static uint8_t *restore_vlan_tag(uint8_t *frame, const struct tpacket2_hdr *slot) {
    bool has_tpid = slot->tp_status & TP_STATUS_VLAN_TPID_VALID;
    uint16_t tag[] = {htons(has_tpid ? slot->tp_vlan_tpid : ETH_P_8021Q), htons(slot->tp_vlan_tci)};
    frame = memmove(frame - VLAN_TAG, frame, 2 * ETH_ALEN);
    memcpy(frame + 2 * ETH_ALEN, tag, VLAN_TAG);
    return frame;
}

static void forward_slot(struct worker *w, const struct queue *queue, struct tpacket2_hdr *slot) {
    uint8_t *frame = (uint8_t *)slot + slot->tp_mac;
    ssize_t size = slot->tp_snaplen;
    if (slot->tp_status & TP_STATUS_COPY) { /* Too big for a slot, so it waits in the socket. */
        frame = w->inbox + VLAN_TAG;
        size = receive(queue->socket, frame, MAX_FRAME);
    }
    if (size != (ssize_t)slot->tp_len || size > MAX_FRAME)
        return;
    if (slot->tp_status & TP_STATUS_VLAN_VALID)
        forward(w, queue->port, restore_vlan_tag(frame, slot), size + VLAN_TAG);
    else
        forward(w, queue->port, frame, size);
}

static void serve_ring(struct worker *w, struct queue *queue) {
    struct tpacket2_hdr *slot;
    for (int i = 0; i < BATCH && (slot = filled_slot(queue)); i++) {
        forward_slot(w, queue, slot);
        release_slot(queue, slot);
    }
}

static void serve_socket(struct worker *w, const struct queue *queue) {
    ssize_t size;
    for (int i = 0; i < BATCH && (size = receive(queue->socket, w->inbox, MAX_FRAME)) >= 0; i++)
        if (size <= MAX_FRAME)
            forward(w, queue->port, w->inbox, size);
}

static void set_policy(struct worker *w, bool busy) {
    int priority = busy ? 0 : w->lane->realtime_priority;
    int policy = busy ? SCHED_BATCH : priority ? SCHED_FIFO : SCHED_OTHER;
    if (policy != w->policy && sched_setscheduler(0, policy, &(struct sched_param){priority}))
        sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0}); /* Not permitted. */
    w->policy = policy;
}

/* A thread keeps real-time priority only while it is light, so it cannot starve the machine.
 * A busy one also stops preempting its senders, which lets its batches grow. */
static void review_policy(struct worker *w) {
    uint64_t now_us = microseconds(CLOCK_MONOTONIC), window_us = now_us - w->window_start_us;
    if (window_us < WINDOW_US)
        return;
    uint64_t cpu_us = microseconds(CLOCK_THREAD_CPUTIME_ID);
    set_policy(w, 100 * (cpu_us - w->window_cpu_us) > w->lane->realtime_percent * window_us);
    w->window_start_us = now_us;
    w->window_cpu_us = cpu_us;
}

/* Waits for work and does one round of it. Returns false when told to stop. */
static bool serve_round(struct worker *w) {
    struct epoll_event events[MAX_EVENTS];
    int count = epoll_wait(w->lane->epoll, events, MAX_EVENTS, -1);
    for (int i = 0; i < count; i++) {
        if (events[i].data.fd == w->lane->stop)
            return false;
        if (events[i].events & EPOLLERR) { /* An interface went down. Reading the error ends it. */
            int error;
            getsockopt(events[i].data.fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
        }
    }
    for (size_t q = 0; q < w->lane->queue_count; q++) {
        struct queue *queue = &w->lane->queues[q];
        if (queue->ring)
            serve_ring(w, queue);
        else
            for (int i = 0; i < count; i++)
                if (events[i].data.fd == queue->socket)
                    serve_socket(w, queue);
        flush(w);
    }
    return true;
}

/* Forwards until `stop` is readable. Returns false if there was no memory to start. */
EXPORT bool lane_run(struct lane *lane, struct softswitch *sw) {
    struct worker *w = calloc(1, sizeof *w);
    if (!w)
        return false;
    w->sw = sw;
    w->lane = lane;
    set_policy(w, false);
    while (serve_round(w))
        review_policy(w);
    free(w);
    return true;
}

/* Drops what arrived while there was no pipeline to take it. */
EXPORT void lane_discard(struct lane *lane) {
    for (struct queue *queue = lane->queues; queue < lane->queues + lane->queue_count; queue++) {
        struct tpacket2_hdr *slot;
        for (unsigned i = 0; i < queue->slot_count && (slot = filled_slot(queue)); i++) {
            if (slot->tp_status & TP_STATUS_COPY)
                receive(queue->socket, NULL, 0);
            release_slot(queue, slot);
        }
    }
}
