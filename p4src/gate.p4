// A gate lets an incoming label, or a multicast replica, count only while a neighbour is up or
// only while it is down: RFC 7715's merge point, and RFC 8400's inactive branch. A link's bypass
// may count only while the link is down and the neighbour up, so never beside one around the node.

control Gate(inout metadata_t meta) {
    Liveness() liveness;
    bool up;

    apply {
        if (meta.gate != GATE_OPEN) {
            liveness.apply(meta.link_session, meta.arrival, up);
            if (!up) {
                liveness.apply(meta.node_session, meta.arrival, up);
            } else if (meta.gate == GATE_WHILE_ONLY_LINK_DOWN) {
                up = false;
            }
            if (up == (meta.gate == GATE_WHILE_DOWN)) {
                drop_packet(meta, DROP_GATE_CLOSED);
            }
        }
    }
}
