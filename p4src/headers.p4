// Headers, and what the stages tell each other about a packet.

@controller_header("packet_in")
header packet_in_h {
    bit<7> padding;
    port_t ingress_port;
}

// A link's port sends the frame as it is. LOOPBACK_PORT routes it. TICK_PORT takes it as a tick.
@controller_header("packet_out")
header packet_out_h {
    bit<7> padding;
    port_t egress_port;
}

const bit<16> PACKET_OUT_LENGTH = 2;

// The whole of a tick: 14 octets, so that it passes for an Ethernet header.
header tick_h {
    bit<6>     padding;
    session_t  session;
    bit<1>     carrier_lost;
    bit<1>     send_now;
    bit<1>     final;
    bit<13>    reserved;
    interval_t elapsed;  // Since the session's last tick.
    interval_t next;     // Until its next one; 0 in a tick out of turn.
    bit<16>    ether_type;
}

// The whole of a packet-in from TICK_PORT: a session has failed.
header bfd_report_h {
    bit<16> session;
    bit<16> epoch;
    bit<8>  diagnostic;
}

// Ethernet comes in three parts, so that a tag goes on or off without touching the type.
header ethernet_h {
    mac_t dst;
    mac_t src;
}

header vlan_h {
    bit<16> tpid;
    bit<4>  priority;
    vlan_t  id;
}

header ether_type_h {
    bit<16> value;
}

header mpls_h {
    label_t label;
    bit<3>  traffic_class;
    bit<1>  bottom;
    bit<8>  ttl;
}

// RFC 4448 section 4.6
header control_word_h {
    bit<16> zero;
    bit<16> sequence;
}

header ipv4_h {
    bit<4>  version;
    bit<4>  ihl;
    bit<8>  tos;
    bit<16> total_length;
    bit<16> identification;
    bit<2>  flags;  // Reserved, and Don't Fragment.
    bit<1>  more_fragments;
    bit<13> fragment_offset;
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> checksum;
    ipv4_t  src;
    ipv4_t  dst;
}

// What is left of a supposed IPv4 header that proves to begin with two MAC addresses.
header leftover_h {
    bit<64> octets;
}

header udp_h {
    bit<16> src_port;
    bit<16> dst_port;
    bit<16> length;
    bit<16> checksum;
}

// RFC 5880 section 4.1
header bfd_h {
    bit<3>     version;
    bit<5>     diagnostic;
    bit<2>     state;
    bit<1>     poll;
    bit<1>     final;
    bit<1>     control_plane_independent;
    bit<1>     authentication;
    bit<1>     demand;
    bit<1>     multipoint;
    bit<8>     detect_mult;
    bit<8>     length;
    bit<32>    my_discriminator;
    bit<32>    your_discriminator;
    interval_t desired_min_tx;
    interval_t required_min_rx;
    interval_t required_min_echo_rx;
}

// In the order of the wire. Whatever is pushed has a header of its own, ahead of those received,
// so a customer's frame crosses untouched whatever it holds.
struct headers_t {
    packet_in_h    packet_in;
    packet_out_h   packet_out;
    tick_h         tick;
    bfd_report_h   bfd_report;

    ethernet_h     link_ethernet;
    ether_type_h   link_ether_type;
    ipv4_h         tunnel_ipv4;
    mpls_h         tunnel_label;
    mpls_h         hop_label;
    mpls_h         service_label;
    mpls_h         flow_label;
    control_word_h pushed_control_word;

    ethernet_h     ethernet;
    vlan_h         pushed_vlan;
    vlan_h         vlan;
    ether_type_h   ether_type;
    ipv4_h         ipv4;
    udp_h          udp;
    bfd_h          bfd;
    mpls_h[5]      mpls;
    control_word_h control_word;
    ethernet_h     inner_ethernet;
    ipv4_h         inner_ipv4;
    leftover_h     leftover;
}

// What the controller has written for a BFD session. As locals, these would each need a first
// value, and BMv2 spends most of its time on assignments.
struct bfd_entry_t {
    bit<16>    epoch;
    bit<1>     trusted;
    bit<2>     session_state;
    bit<5>     diagnostic;
    bit<1>     poll;
    bit<32>    my_discriminator;
    bit<32>    your_discriminator;
    bit<8>     detect_mult;
    interval_t min_tx;
    interval_t min_rx;
    interval_t tx_interval;
    time_t     detection_time;
    bool       nothing_new;  // The packet in hand repeats what the controller knows.
}

struct metadata_t {
    @field_list(1)
    bool            looped;
    @field_list(1)
    time_t          arrival;  // The standard timestamp is lost when a packet loops.
    port_t          ingress_port;
    Step            step;
    Payload         payload;
    drop_reason_t   drop_reason;

    // What tells one flow from another, for ECMP and flow labels.
    label_t         bottom_label;
    bit<64>         flow_addresses;
    bit<32>         flow_ports;

    session_t       bfd_session;
    bfd_entry_t     bfd;
    space_t         space;
    vrf_t           vrf;
    next_hop_t      next_hop;
    group_t         group;

    // A neighbour counts as up while either session is: one on the link, one that goes around it.
    gate_t          gate;
    session_t       link_session;
    session_t       node_session;

    // What egress pushes, from the inside out.
    bit<1>          control_word;
    bit<1>          flow_label;
    label_t         service_label;
    label_t         hop_label;
    encapsulation_t encapsulation;
    bit<8>          ttl;
    bit<3>          traffic_class;
    bool            labelled;
    bit<16>         length;  // Of what lies beneath the next push, for an IP tunnel's header.
}

action drop_packet(inout metadata_t meta, in drop_reason_t reason) {
    meta.step = Step.DROP;
    meta.drop_reason = reason;
}
