// The end of a pseudowire: takes off the labels and the control word (RFC 4448 section 4.4), and
// puts the frame's addresses in `hdr.ethernet`, so that the circuit's tag can follow them.

control Unwrap(inout headers_t hdr, inout metadata_t meta) {
    action take_addresses() {
        hdr.ethernet = hdr.inner_ethernet;
        hdr.control_word.setInvalid();
        hdr.inner_ethernet.setInvalid();
    }

    // With no control word, a frame to 0x:... or 4x:... has misled the parser.
    action take_addresses_from_control_word() {
        ethernet_h rest = hdr.inner_ethernet;
        hdr.ethernet = { hdr.control_word.zero ++ hdr.control_word.sequence ++ rest.dst[47:32],
                         rest.dst[31:0] ++ rest.src[47:32] };
        hdr.control_word = { rest.src[31:16], rest.src[15:0] };
        hdr.inner_ethernet.setInvalid();
    }

    action take_addresses_from_ipv4() {
        ipv4_h ip = hdr.inner_ipv4;
        hdr.ethernet = {
            ip.version ++ ip.ihl ++ ip.tos ++ ip.total_length ++ ip.identification,
            ip.flags ++ ip.more_fragments ++ ip.fragment_offset ++ ip.ttl ++ ip.protocol
                ++ ip.checksum
        };
        hdr.leftover = { ip.src ++ ip.dst };
        hdr.inner_ipv4.setInvalid();
    }

    apply {
        bool stack_as_signalled = meta.flow_label == 1
            ? hdr.mpls[1].isValid() && hdr.mpls[1].bottom == 1
            : hdr.mpls[0].bottom == 1;
        hdr.mpls.pop_front(2);

        if (!stack_as_signalled || !(hdr.inner_ethernet.isValid() || hdr.inner_ipv4.isValid())) {
            drop_packet(meta, DROP_BAD_PAYLOAD);
        } else if (meta.control_word == 1) {
            if (hdr.control_word.isValid()) {
                take_addresses();
            } else {
                drop_packet(meta, DROP_BAD_PAYLOAD);
            }
        } else if (hdr.control_word.isValid()) {
            take_addresses_from_control_word();
        } else if (hdr.inner_ipv4.isValid()) {
            take_addresses_from_ipv4();
        } else {
            take_addresses();
        }
    }
}
