// Builds what goes on the wire, from the inside out: control word, flow label, service label, the
// next hop's label, a tunnel's label or IP header, and Ethernet.

const bit<16> ETHERNET_LENGTH = 14;

control Rewrite(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    bool    to_customer = false;
    mac_t   source = 0;
    mac_t   destination = 0;
    label_t tunnel_label = IMPLICIT_NULL;

    action core_port(mac_t src, mac_t dst) {
        source = src;
        destination = dst;
    }

    // `dst` is the customer's host, for routed packets. Frames keep their own addresses.
    action circuit_port(mac_t src, mac_t dst) {
        core_port(src, dst);
        to_customer = true;
    }

    table egress_port {
        key = { standard.egress_port: exact @name("port"); }
        actions = { core_port; circuit_port; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 512;
    }

    action mpls_tunnel(label_t label) {
        tunnel_label = label;
    }

    // RFC 4023 section 3, with Don't Fragment as section 5.1 asks.
    action ip_tunnel(ipv4_t src, ipv4_t dst) {
        hdr.tunnel_ipv4 = {
            version = 4, ihl = 5, tos = 0, total_length = 0, identification = 0, flags = 1,
            more_fragments = 0, fragment_offset = 0, ttl = 64, protocol = IP_PROTOCOL_MPLS,
            checksum = 0, src = src, dst = dst
        };
    }

    action vlan_tag(vlan_t vlan) {
        hdr.pushed_vlan = { ETHER_TYPE_VLAN, 0, vlan };
    }

    action unknown_encapsulation() {
        drop_packet(meta, DROP_NO_NEXT_HOP);
    }

    table encapsulation {
        key = { meta.encapsulation: exact @name("encapsulation"); }
        actions = { mpls_tunnel; ip_tunnel; vlan_tag; @defaultonly unknown_encapsulation; }
        const default_action = unknown_encapsulation;
        size = TABLE_SIZE;
    }

    action push(out mpls_h entry, in label_t label, in bit<8> ttl) {
        entry = { label, meta.traffic_class, meta.labelled ? 1w0 : 1w1, ttl };
        meta.labelled = true;
        meta.length = meta.length + 4;
    }

    action strip_ethernet() {
        hdr.ethernet.setInvalid();
        hdr.ether_type.setInvalid();
        meta.length = meta.length - ETHERNET_LENGTH;
    }

    apply {
        egress_port.apply();
        if (meta.encapsulation != NO_ENCAPSULATION) {
            encapsulation.apply();
        }

        if (to_customer && meta.payload == Payload.PSEUDOWIRE) {
            strip_ethernet();
            Unwrap.apply(hdr, meta);
        } else if (!(to_customer && meta.payload == Payload.FRAME)) {
            if (meta.payload == Payload.FRAME) {
                if (meta.control_word == 1) {
                    hdr.pushed_control_word = { 0, 0 };
                    meta.length = meta.length + 4;
                }
                if (meta.flow_label == 1) {
                    // RFC 6391 section 3: never a reserved label, and a TTL of 1.
                    label_t flow;
                    hash(flow, HashAlgorithm.crc32, FIRST_ORDINARY_LABEL,
                         { hdr.ethernet.dst, hdr.ethernet.src, meta.flow_addresses,
                           meta.flow_ports },
                         (bit<32>) ~FIRST_ORDINARY_LABEL);
                    push(hdr.flow_label, flow, 1);
                }
            } else {
                strip_ethernet();
            }
            if (meta.service_label != IMPLICIT_NULL) {
                push(hdr.service_label, meta.service_label, meta.ttl);
            }
            if (meta.hop_label != IMPLICIT_NULL) {
                push(hdr.hop_label, meta.hop_label, meta.ttl);
            }
            if (tunnel_label != IMPLICIT_NULL) {
                push(hdr.tunnel_label, tunnel_label, meta.ttl);
            }

            hdr.link_ethernet = { destination, source };
            hdr.link_ether_type = { ETHER_TYPE_IPV4 };
            if (meta.labelled && to_customer) {
                drop_packet(meta, DROP_BAD_PAYLOAD);
            } else if (meta.labelled && hdr.tunnel_ipv4.isValid()) {
                hdr.tunnel_ipv4.total_length = meta.length + 20;
            } else if (meta.labelled) {
                hdr.link_ether_type.value = ETHER_TYPE_MPLS;
            } else if (!hdr.ipv4.isValid() || hdr.tunnel_ipv4.isValid()
                       || meta.payload == Payload.FRAME) {
                drop_packet(meta, DROP_BAD_PAYLOAD);
            } else if (hdr.ipv4.dst[31:28] == IPV4_MULTICAST) {
                // RFC 1112 section 6.4
                hdr.link_ethernet.dst = 24w0x01005E ++ 1w0 ++ hdr.ipv4.dst[22:0];
            }
        }
    }
}
