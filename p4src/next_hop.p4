// Protected next hops: the place where repair happens. Any number of entries share one next hop,
// and each packet asks BFD which of its ways to take, so a repair writes nothing.

control NextHop(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    counter<next_hop_t>(TABLE_SIZE, CounterType.packets) primary_packets;
    counter<next_hop_t>(TABLE_SIZE, CounterType.packets) detour_packets;
    counter<next_hop_t>(TABLE_SIZE, CounterType.packets) backup_packets;

    Liveness() liveness;

    bit<8> member = 0;
    bool   is_protected = false;

    port_t          detour_by = 0;
    label_t         detour_with = 0;
    encapsulation_t detour_in = 0;
    port_t          backup_by = 0;
    label_t         backup_with = 0;
    encapsulation_t backup_in = 0;

    // The next hop's number is hashed too, so that routers in a row do not all choose alike.
    action spread(bit<8> members) {
        bit<32> flow;
        hash(flow, HashAlgorithm.crc32, 32w0,
             { (bit<24>) meta.bottom_label, meta.flow_addresses, meta.flow_ports }, 33w1 << 32);
        hash(member, HashAlgorithm.crc16, 8w0,
             { flow * ((bit<32>) meta.next_hop << 1 | 1) }, members);
    }

    table ecmp {
        key = { meta.next_hop: exact @name("next_hop"); }
        actions = { spread; @defaultonly NoAction; }
        const default_action = NoAction;
        size = TABLE_SIZE;
    }

    action leave_by(port_t port, label_t label, encapsulation_t encapsulation) {
        meta.step = Step.SEND;
        standard.egress_spec = port;
        meta.hop_label = label;
        meta.encapsulation = encapsulation;
    }

    // The primary while `session` is up, and the backup while it is not.
    action protect(session_t session, port_t port, label_t label, encapsulation_t encapsulation,
                   port_t backup_port, label_t backup_label,
                   encapsulation_t backup_encapsulation) {
        leave_by(port, label, encapsulation);
        is_protected = true;
        meta.link_session = session;
        backup_by = backup_port;
        backup_with = backup_label;
        backup_in = backup_encapsulation;
    }

    // Likewise, but while `node_session` shows that only the link has failed, the detour goes
    // around it to the same neighbour (RFC 8104 section 4.1, RFC 8400 section 5.4.4).
    action protect_with_detour(session_t session, port_t port, label_t label,
                               encapsulation_t encapsulation, port_t backup_port,
                               label_t backup_label, encapsulation_t backup_encapsulation,
                               session_t node_session, port_t detour_port, label_t detour_label,
                               encapsulation_t detour_encapsulation) {
        protect(session, port, label, encapsulation,
                backup_port, backup_label, backup_encapsulation);
        meta.node_session = node_session;
        detour_by = detour_port;
        detour_with = detour_label;
        detour_in = detour_encapsulation;
    }

    action no_next_hop() {
        drop_packet(meta, DROP_NO_NEXT_HOP);
    }

    table next_hop {
        key = {
            meta.next_hop: exact @name("next_hop");
            member:        exact @name("member");
        }
        actions = { leave_by; protect; protect_with_detour; @defaultonly no_next_hop; }
        const default_action = no_next_hop;
        size = TABLE_SIZE;
    }

    apply {
        ecmp.apply();
        if (next_hop.apply().hit) {
            bool up = true;
            if (is_protected) {
                liveness.apply(meta.link_session, meta.arrival, up);
            }
            if (up) {
                primary_packets.count(meta.next_hop);
            } else {
                liveness.apply(meta.node_session, meta.arrival, up);
                if (up) {
                    leave_by(detour_by, detour_with, detour_in);
                    detour_packets.count(meta.next_hop);
                } else {
                    leave_by(backup_by, backup_with, backup_in);
                    backup_packets.count(meta.next_hop);
                }
            }
        }
    }
}
