// A gate lets an incoming label, or a multicast replica, count only while a neighbour is up or
// only while it is down: RFC 7715's merge point, and RFC 8400's inactive branch.

control Gate(inout metadata_t meta) {
    Liveness() liveness;
    bool up;

    apply {
        if (meta.gate != GATE_OPEN) {
            liveness.apply(meta.link_session, meta.arrival, up);
            if (!up) {
                liveness.apply(meta.node_session, meta.arrival, up);
            }
            if (up != (meta.gate == GATE_WHILE_UP)) {
                drop_packet(meta, DROP_GATE_CLOSED);
            }
        }
    }
}
