// The parser cannot know what a label means, so it guesses the payload from its first nibble
// (RFC 4385 section 2). A wrong guess is harmless: what is parsed and left alone is emitted as it
// came, and so is the rest of a frame on which parsing stops.

parser PacketParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                    inout standard_metadata_t standard) {
    state start {
        meta.ingress_port = standard.ingress_port;
        transition select(standard.ingress_port) {
            CPU_PORT:  from_controller;
            TICK_PORT: tick;
            default:   ethernet;
        }
    }

    state from_controller {
        packet.extract(hdr.packet_out);
        meta.ingress_port = hdr.packet_out.egress_port;
        transition select(hdr.packet_out.egress_port) {
            TICK_PORT:     tick;
            LOOPBACK_PORT: ethernet;
            default:       accept;
        }
    }

    state tick {
        packet.extract(hdr.tick);
        transition accept;
    }

    state ethernet {
        packet.extract(hdr.ethernet);
        transition select(packet.lookahead<bit<16>>()) {
            ETHER_TYPE_VLAN: vlan;
            default:         ether_type;
        }
    }

    state vlan {
        packet.extract(hdr.vlan);
        transition ether_type;
    }

    state ether_type {
        packet.extract(hdr.ether_type);
        transition select(hdr.ether_type.value) {
            ETHER_TYPE_IPV4: ipv4;
            ETHER_TYPE_MPLS: mpls;
            default:         accept;
        }
    }

    state ipv4 {
        packet.extract(hdr.ipv4);
        meta.flow_addresses = hdr.ipv4.src ++ hdr.ipv4.dst;
        // Not even a first fragment's ports are read, so that all fragments take one path.
        transition select(hdr.ipv4.ihl, hdr.ipv4.more_fragments, hdr.ipv4.fragment_offset,
                          hdr.ipv4.protocol) {
            (5, 0, 0, IP_PROTOCOL_TCP):  tcp;
            (5, 0, 0, IP_PROTOCOL_UDP):  udp;
            (5, 0, 0, IP_PROTOCOL_MPLS): mpls;
            default:                     accept;
        }
    }

    state tcp {
        meta.flow_ports = packet.lookahead<bit<32>>();
        transition accept;
    }

    state udp {
        packet.extract(hdr.udp);
        meta.flow_ports = hdr.udp.src_port ++ hdr.udp.dst_port;
        transition select(hdr.udp.dst_port) {
            UDP_PORT_BFD:          bfd;
            UDP_PORT_BFD_MULTIHOP: bfd;
            default:               accept;
        }
    }

    state bfd {
        packet.extract(hdr.bfd);
        transition accept;
    }

    state mpls {
        packet.extract(hdr.mpls.next);
        meta.bottom_label = hdr.mpls.last.label;
        transition select(hdr.mpls.last.bottom) {
            0: mpls;
            1: mpls_payload;
        }
    }

    state mpls_payload {
        transition select(packet.lookahead<bit<4>>()) {
            0:       control_word;
            4:       inner_ipv4;
            default: inner_ethernet;
        }
    }

    state control_word {
        packet.extract(hdr.control_word);
        transition inner_ethernet;
    }

    state inner_ethernet {
        packet.extract(hdr.inner_ethernet);
        transition accept;
    }

    state inner_ipv4 {
        packet.extract(hdr.inner_ipv4);
        transition accept;
    }
}

control PacketDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}
