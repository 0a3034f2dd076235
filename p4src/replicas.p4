// Multicast: each replica has its own label, tunnel and gate.

control Replicas(inout metadata_t meta, in standard_metadata_t standard) {
    action send(label_t label, encapsulation_t encapsulation,
                gate_t gate, session_t link_session, session_t node_session) {
        meta.hop_label = label;
        meta.encapsulation = encapsulation;
        meta.gate = gate;
        meta.link_session = link_session;
        meta.node_session = node_session;
    }

    action unknown_replica() {
        drop_packet(meta, DROP_NO_NEXT_HOP);
    }

    table replica {
        key = { standard.egress_rid: exact @name("replica"); }
        actions = { send; @defaultonly unknown_replica; }
        const default_action = unknown_replica;
        size = TABLE_SIZE;
    }

    apply {
        meta.gate = GATE_OPEN;
        replica.apply();
        Gate.apply(meta);
    }
}
