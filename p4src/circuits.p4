// Attachment circuits: which service a customer's frame belongs to, by its VLAN or else its port.
// A customer's own switch uses the same tables to choose a circuit for its host's frames.

control Circuits(inout headers_t hdr, inout metadata_t meta) {
    vlan_t vlan = hdr.vlan.isValid() ? hdr.vlan.id : 0;

    // RFC 4448, in raw mode.
    action start_pseudowire(label_t label, next_hop_t next_hop,
                            bit<1> control_word, bit<1> flow_label) {
        meta.step = Step.NEXT_HOP;
        meta.payload = Payload.FRAME;
        meta.service_label = label;
        meta.next_hop = next_hop;
        meta.control_word = control_word;
        meta.flow_label = flow_label;
    }

    action bridge(next_hop_t next_hop) {
        meta.step = Step.NEXT_HOP;
        meta.payload = Payload.FRAME;
        meta.next_hop = next_hop;
    }

    action route_in_vrf(vrf_t vrf) {
        meta.step = Step.ROUTE;
        meta.vrf = vrf;
    }

    table host_destination {
        key = {
            vlan:             exact @name("vlan");
            hdr.ethernet.dst: exact @name("dst");
        }
        actions = { bridge; @defaultonly NoAction; }
        const default_action = NoAction;
        size = TABLE_SIZE;
    }

    table vlan_circuit {
        key = {
            meta.ingress_port: exact @name("port");
            vlan:              exact @name("vlan");
        }
        actions = { start_pseudowire; bridge; @defaultonly NoAction; }
        const default_action = NoAction;
        size = TABLE_SIZE;
    }

    table port_circuit {
        key = { meta.ingress_port: exact @name("port"); }
        actions = { start_pseudowire; bridge; route_in_vrf; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 512;
    }

    apply {
        if (meta.ingress_port == HOST_PORT) {
            host_destination.apply();
        }
        if (meta.step == Step.CIRCUIT && vlan != 0) {
            vlan_circuit.apply();
        }
        if (meta.step == Step.CIRCUIT) {
            port_circuit.apply();
        } else if (vlan != 0) {
            // The tag chose the service, so it goes no further (RFC 4448 section 4.4.1).
            hdr.vlan.setInvalid();
            meta.length = meta.length - 4;
        }

        if (meta.step == Step.CIRCUIT || (meta.step == Step.ROUTE && hdr.vlan.isValid())) {
            drop_packet(meta, DROP_NO_SERVICE);
        } else if (hdr.ethernet.src[47:24] == INFRASTRUCTURE_OUI && hdr.udp.isValid()
                   && hdr.ipv4.ttl == MAX_TTL && hdr.ipv4.dst[31:28] != IPV4_MULTICAST) {
            // On the next circuit it could pass for that circuit's own BFD or status.
            drop_packet(meta, DROP_FORGED_SOURCE);
        }
    }
}
