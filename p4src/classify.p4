// Sorts a packet by where it came from. Only a core port can reach the labels, the routes or the
// controller; on a circuit, all but the circuit's own BFD and status is the customer's.

control Classify(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    ipv4_t local_address = 0;
    bool   from_neighbor = false;

    action core_port(ipv4_t address) {
        meta.step = Step.CORE;
        local_address = address;
        from_neighbor = true;
    }

    action circuit_port(ipv4_t address, mac_t neighbor) {
        meta.step = Step.CIRCUIT;
        local_address = address;
        from_neighbor = hdr.ethernet.src == neighbor;
    }

    action host_port() {
        meta.step = Step.CIRCUIT;
    }

    action unknown_port() {
        drop_packet(meta, DROP_UNKNOWN_PORT);
    }

    table ingress_port {
        key = { meta.ingress_port: exact @name("port"); }
        actions = { core_port; circuit_port; host_port; @defaultonly unknown_port; }
        const default_action = unknown_port;
        size = 512;
    }

    action multihop_session(session_t session) {
        meta.step = Step.BFD;
        meta.bfd_session = session;
    }

    // A pair of addresses names a multihop session (RFC 5883 section 4.1).
    table bfd_multihop {
        key = {
            hdr.ipv4.src: exact @name("src");
            hdr.ipv4.dst: exact @name("dst");
        }
        actions = { multihop_session; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SESSION_COUNT;
    }

    apply {
        meta.payload = Payload.PACKET;
        meta.service_label = IMPLICIT_NULL;
        meta.hop_label = IMPLICIT_NULL;
        meta.ttl = MAX_TTL;
        meta.length = (bit<16>) standard.packet_length;
        if (!meta.looped) {
            meta.arrival = standard.ingress_global_timestamp;
        }

        if (hdr.tick.isValid()) {
            meta.step = Step.BFD;
            meta.bfd_session = hdr.tick.session;
        } else if (hdr.packet_out.isValid() && meta.ingress_port != LOOPBACK_PORT) {
            meta.step = Step.SEND;
            meta.payload = Payload.VERBATIM;
            standard.egress_spec = hdr.packet_out.egress_port;
        } else if (!hdr.ether_type.isValid()) {
            drop_packet(meta, DROP_UNKNOWN_PROTOCOL);
        } else if (meta.looped) {
            meta.step = Step.CORE;
            meta.ingress_port = LOOPBACK_PORT;
        } else if (hdr.packet_out.isValid()) {
            meta.step = Step.CORE;
            meta.length = meta.length - PACKET_OUT_LENGTH;
        } else {
            ingress_port.apply();
            if (hdr.udp.isValid() && from_neighbor && !hdr.vlan.isValid()) {
                if (hdr.ipv4.dst == local_address) {
                    if (hdr.udp.dst_port == UDP_PORT_BFD && hdr.bfd.isValid()) {
                        meta.step = Step.BFD;
                        meta.bfd_session = (session_t) meta.ingress_port;
                    } else if (hdr.udp.dst_port == UDP_PORT_CIRCUIT_STATUS
                               && hdr.ipv4.ttl == MAX_TTL) {
                        meta.step = Step.PUNT;
                    }
                } else if (hdr.udp.dst_port == UDP_PORT_BFD_MULTIHOP && hdr.bfd.isValid()
                           && meta.step == Step.CORE) {
                    bfd_multihop.apply();
                }
            }
        }
        hdr.packet_out.setInvalid();
    }
}
