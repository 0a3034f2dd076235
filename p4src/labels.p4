// Label switching. The top label is read in the router's own label space. A context label, or the
// destination of an IP bypass, selects another router's space for the label beneath it
// (RFC 8104 section 4.3.1, RFC 8400 section 5.3).
//
// Each entry pops its label. A swap is that pop and the next hop's push.

control Labels(inout headers_t hdr, inout metadata_t meta) {
    action pop() {
        meta.labelled = hdr.mpls[0].bottom == 0;
        meta.length = meta.length - 4;
        hdr.mpls.pop_front(1);
    }

    action forward(next_hop_t next_hop) {
        pop();
        meta.step = Step.NEXT_HOP;
        meta.next_hop = next_hop;
    }

    // An S-PE or a protector: another pseudowire label, then a tunnel.
    action swap_service(label_t label, next_hop_t next_hop) {
        forward(next_hop);
        meta.service_label = label;
    }

    // The label stays on until egress, since a bypass must carry it (RFC 8104 section 4.2).
    action end_pseudowire(next_hop_t next_hop, bit<1> control_word, bit<1> flow_label) {
        meta.step = Step.NEXT_HOP;
        meta.payload = Payload.PSEUDOWIRE;
        meta.next_hop = next_hop;
        meta.control_word = control_word;
        meta.flow_label = flow_label;
        hdr.mpls[0].ttl = meta.ttl;
    }

    action route_in_vrf(vrf_t vrf) {
        pop();
        meta.step = Step.ROUTE;
        meta.vrf = vrf;
    }

    action replicate(group_t group, gate_t gate, session_t link_session, session_t node_session) {
        pop();
        meta.step = Step.REPLICATE;
        meta.group = group;
        meta.gate = gate;
        meta.link_session = link_session;
        meta.node_session = node_session;
    }

    action enter_space(space_t space) {
        pop();
        meta.step = Step.CONTEXT_LABEL;
        meta.space = space;
    }

    action end_ip_bypass(space_t space) {
        meta.step = Step.CONTEXT_LABEL;
        meta.space = space;
        meta.labelled = true;
        meta.ttl = hdr.mpls[0].ttl |-| 1;
        meta.traffic_class = hdr.mpls[0].traffic_class;
        meta.length = meta.length - 20;
        hdr.ipv4.setInvalid();
    }

    action unknown_label() {
        drop_packet(meta, DROP_UNKNOWN_LABEL);
    }

    action unknown_context_label() {
        drop_packet(meta, DROP_UNKNOWN_CONTEXT_LABEL);
    }

    table own_space {
        key = { hdr.mpls[0].label: exact @name("label"); }
        actions = {
            forward; swap_service; end_pseudowire; route_in_vrf; replicate; enter_space;
            @defaultonly unknown_label;
        }
        const default_action = unknown_label;
        size = TABLE_SIZE;
    }

    table ip_bypass {
        key = { hdr.ipv4.dst: exact @name("dst"); }
        actions = { end_ip_bypass; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    table context_space {
        key = {
            meta.space:        exact @name("space");
            hdr.mpls[0].label: exact @name("label");
        }
        actions = {
            forward; swap_service; end_pseudowire; route_in_vrf; replicate;
            @defaultonly unknown_context_label;
        }
        const default_action = unknown_context_label;
        size = TABLE_SIZE;
    }

    apply {
        if (hdr.vlan.isValid()) {
            drop_packet(meta, DROP_UNKNOWN_PROTOCOL);
        } else if (hdr.ipv4.isValid()) {
            meta.step = Step.ROUTE;
            if (hdr.mpls[0].isValid()) {
                ip_bypass.apply();
            }
        } else if (hdr.mpls[0].isValid()) {
            meta.labelled = true;
            meta.ttl = hdr.mpls[0].ttl |-| 1;  // RFC 3032 section 2.4
            meta.traffic_class = hdr.mpls[0].traffic_class;
            own_space.apply();
        } else if (hdr.ether_type.value == ETHER_TYPE_ARP) {
            meta.step = Step.PUNT;
        } else {
            drop_packet(meta, DROP_UNKNOWN_PROTOCOL);
        }

        if (meta.step == Step.CONTEXT_LABEL) {
            if (hdr.mpls[0].isValid()) {
                context_space.apply();
            } else {
                drop_packet(meta, DROP_BAD_PAYLOAD);
            }
        }

        if (meta.ttl == 0) {
            drop_packet(meta, DROP_TTL_EXPIRED);
        } else if (!meta.labelled && hdr.inner_ipv4.isValid() && !hdr.ipv4.isValid()) {
            // The last label is off, and the packet beneath it takes the front.
            hdr.ether_type.value = ETHER_TYPE_IPV4;
            hdr.ipv4 = hdr.inner_ipv4;
            hdr.inner_ipv4.setInvalid();
        }
    }
}
