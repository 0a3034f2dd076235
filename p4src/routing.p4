// IPv4 routing. VRF 0 is the core's own, and only it leads to the controller.

control Routing(inout headers_t hdr, inout metadata_t meta) {
    action route(next_hop_t next_hop) {
        meta.step = Step.NEXT_HOP;
        meta.next_hop = next_hop;
    }

    action route_with_label(label_t label, next_hop_t next_hop) {
        route(next_hop);
        meta.service_label = label;
    }

    // A tree is one hop long to its hosts, so the default multicast TTL of 1 is left alone.
    action replicate(group_t group) {
        meta.step = Step.REPLICATE;
        meta.group = group;
    }

    action punt() {
        meta.step = Step.PUNT;
    }

    action no_route() {
        drop_packet(meta, DROP_NO_ROUTE);
    }

    table ipv4_route {
        key = {
            meta.vrf:     exact @name("vrf");
            hdr.ipv4.dst: lpm   @name("dst");
        }
        actions = { route; route_with_label; replicate; punt; @defaultonly no_route; }
        const default_action = no_route;
        size = TABLE_SIZE;
    }

    // RFC 1624 equation 3, for a header word that falls by 0x0100.
    action decrement_ttl() {
        bit<17> sum = (bit<17>) ~hdr.ipv4.checksum + 0xFEFF;
        hdr.ipv4.checksum = ~(sum[15:0] + (bit<16>) sum[16:16]);
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
    }

    apply {
        if (!hdr.ipv4.isValid() || meta.labelled) {
            drop_packet(meta, DROP_BAD_PAYLOAD);
        } else if (meta.vrf == 0 && hdr.ipv4.protocol == IP_PROTOCOL_RSVP && hdr.ipv4.ihl > 5) {
            // A Path has Router Alert, and is addressed past this hop (RFC 2205 section 3.11.5).
            meta.step = Step.PUNT;
        } else {
            ipv4_route.apply();
            if (meta.step == Step.NEXT_HOP) {
                if (hdr.ipv4.ttl > 1) {
                    decrement_ttl();
                } else {
                    drop_packet(meta, DROP_TTL_EXPIRED);
                }
            }
        }
    }
}
