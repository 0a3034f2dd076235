/* A packet's way through the v1model architecture, as in BMv2's simple_switch.
 *
 * The generated pipeline includes this last, having defined struct packet, parse, ingress, egress,
 * deparse, verify_checksums, update_checksums and preserve. */
#include <stdlib.h>

enum instance_type { NORMAL = 0, RECIRCULATED = 4, REPLICATED = 5 };

/* For one frame and all its replicas. BMv2 would recirculate for ever; this drops. */
enum { MAX_RECIRCULATIONS = 4096 };

#define TIMESTAMP_MASK ((UINT64_C(1) << 48) - 1)

struct recirculation {
    struct recirculation *next;
    struct packet packet;
    size_t size;
    uint8_t frame[];
};

/* One frame's visit to the switch. */
struct visit {
    struct softswitch *sw;
    const struct sink *sink;
    uint64_t now_us;
    struct recirculation *queue, **queue_end;
    unsigned recirculations;
};

/* All metadata starts again from zero, ingress_port and the timestamps too, unless preserved. */
static void recirculate(struct visit *visit, const struct packet *p, const struct departure *frame) {
    size_t size = frame->headers_size + frame->payload_size;
    if (visit->recirculations++ >= MAX_RECIRCULATIONS)
        return;
    struct recirculation *again = calloc(1, offsetof(struct recirculation, frame) + size);
    if (!again)
        return;
    preserve(p, &again->packet);
    again->packet.standard.instance_type = RECIRCULATED;
    again->size = size;
    memcpy(again->frame, frame->headers, frame->headers_size);
    memcpy(again->frame + frame->headers_size, frame->payload, frame->payload_size);
    *visit->queue_end = again;
    visit->queue_end = &again->next;
}

static void run_egress(struct visit *visit, struct packet *p, unsigned port) {
    if (p->standard.priority)
        return; /* BMv2 has one queue a port by default, and drops what asks for another. */
    p->standard.egress_port = port;
    p->standard.egress_spec = 0;
    p->standard.packet_length = p->transit.egress_length;
    p->standard.enq_timestamp = visit->now_us;
    p->standard.egress_global_timestamp = visit->now_us;
    egress(visit->sw, p);
    if (p->standard.egress_spec == DROP_PORT || has_run_away(&p->transit))
        return;

    uint8_t headers[HEADER_ROOM];
    update_checksums(p);
    size_t headers_size = deparse(visit->sw, p, headers);
    struct departure frame = {port, headers, p->transit.payload, headers_size,
                              p->transit.payload_size};
    if (frame.headers_size + frame.payload_size > MAX_FRAME)
        return;
    if (p->transit.recirculate)
        recirculate(visit, p, &frame);
    else
        visit->sink->send(visit->sink->context, &frame);
}

static void replicate(struct visit *visit, const struct packet *p) {
    if (p->standard.mcast_grp >= visit->sw->group_count)
        return;
    const struct group *group = &visit->sw->groups[p->standard.mcast_grp];
    for (size_t i = 0; i < group->size; i++) {
        struct packet copy = *p;
        copy.standard.instance_type = REPLICATED;
        copy.standard.egress_rid = group->replicas[i].rid;
        copy.transit.recirculate = 0;
        run_egress(visit, &copy, group->replicas[i].port);
    }
}

static void run_ingress(struct visit *visit, struct packet *p, const uint8_t *frame, size_t size) {
    p->transit = (struct transit){frame, size, .ingress_length = size, .egress_length = size};
    p->standard.packet_length = size;
    p->standard.parser_error = parse(visit->sw, p);
    p->standard.checksum_error = 0;
    verify_checksums(p);
    ingress(visit->sw, p);
    if (has_run_away(&p->transit))
        return;
    p->transit.exited = false;

    if (p->standard.mcast_grp) {
        replicate(visit, p);
    } else if (p->standard.egress_spec != DROP_PORT) {
        p->standard.instance_type = NORMAL;
        run_egress(visit, p, p->standard.egress_spec);
    }
}

void switch_process(struct softswitch *sw, unsigned port, const uint8_t *frame, size_t size,
                    uint64_t now_us, const struct sink *sink) {
    if (size > MAX_FRAME)
        return;
    struct visit visit = {sw, sink, now_us & TIMESTAMP_MASK, .queue_end = &visit.queue};
    struct packet packet = {0};
    packet.standard.ingress_port = port;
    packet.standard.ingress_global_timestamp = visit.now_us;
    run_ingress(&visit, &packet, frame, size);

    while (visit.queue) {
        struct recirculation *again = visit.queue;
        run_ingress(&visit, &again->packet, again->frame, again->size);
        visit.queue = again->next;
        free(again);
    }
}
