// Types and constants. tailguard.p4 lists those that the controller reads. They are of type `int`,
// since an annotation takes no other number.

typedef bit<9>  port_t;
typedef bit<48> mac_t;
typedef bit<32> ipv4_t;
typedef bit<12> vlan_t;
typedef bit<20> label_t;
typedef bit<16> space_t;
typedef bit<16> vrf_t;
typedef bit<16> next_hop_t;
typedef bit<16> encapsulation_t;
typedef bit<16> group_t;
typedef bit<10> session_t;
typedef bit<48> time_t;      // Microseconds, as v1model's timestamps.
typedef bit<32> interval_t;  // Microseconds, as BFD's timers.

const int HOST_PORT     = 500;  // On a customer's switch: the Linux host behind it.
const int LOOPBACK_PORT = 508;  // What leaves here enters again, as if from a neighbour.
const int TICK_PORT     = 509;
const int CPU_PORT      = 510;

const int SESSION_COUNT = 1024;
const int TABLE_SIZE    = 65536;

// The first three octets of every link end's MAC address.
const int INFRASTRUCTURE_OUI = 0x025447;

const bit<16> ETHER_TYPE_IPV4 = 0x0800;
const bit<16> ETHER_TYPE_ARP  = 0x0806;
const bit<16> ETHER_TYPE_VLAN = 0x8100;
const bit<16> ETHER_TYPE_MPLS = 0x8847;

const bit<4> IPV4_MULTICAST = 0xE;  // The first four bits of a group address.

const bit<8> IP_PROTOCOL_TCP  = 6;
const bit<8> IP_PROTOCOL_UDP  = 17;
const bit<8> IP_PROTOCOL_RSVP = 46;
const bit<8> IP_PROTOCOL_MPLS = 137;  // RFC 4023 section 3

const bit<16> UDP_PORT_BFD            = 3784;   // RFC 5881 section 4
const bit<16> UDP_PORT_BFD_MULTIHOP   = 4784;   // RFC 5883 section 5
const bit<16> UDP_PORT_CIRCUIT_STATUS = 61001;  // wire/circuit_status.py

const bit<8>  MAX_TTL              = 255;
const label_t IMPLICIT_NULL        = 3;  // As a label to push: push nothing.
const label_t FIRST_ORDINARY_LABEL = 16;

const encapsulation_t NO_ENCAPSULATION = 0;

// When an incoming label or a multicast replica counts.
typedef bit<2> gate_t;
const int GATE_OPEN                 = 0;
const int GATE_WHILE_UP             = 1;
const int GATE_WHILE_DOWN           = 2;
const int GATE_WHILE_ONLY_LINK_DOWN = 3;

// What ingress does next with a packet. Each stage takes its own packets and passes them on.
enum Step { CIRCUIT, CORE, BFD, CONTEXT_LABEL, ROUTE, NEXT_HOP, REPLICATE, SEND, PUNT, DROP }

// What egress has in hand.
enum Payload {
    PACKET,      // Labels or IPv4, which need a new Ethernet header.
    FRAME,       // A customer's Ethernet frame.
    PSEUDOWIRE,  // A pseudowire that ends here, its label still on in case it takes a bypass.
    VERBATIM     // To or from the controller.
}

// The index into the `drops` counter.
typedef bit<8> drop_reason_t;
const int DROP_UNKNOWN_PORT          = 1;
const int DROP_UNKNOWN_PROTOCOL      = 2;
const int DROP_NO_SERVICE            = 3;
const int DROP_FORGED_SOURCE         = 4;
const int DROP_UNKNOWN_LABEL         = 5;
const int DROP_UNKNOWN_CONTEXT_LABEL = 6;
const int DROP_BAD_PAYLOAD           = 7;
const int DROP_TTL_EXPIRED           = 8;
const int DROP_NO_ROUTE              = 9;
const int DROP_NO_NEXT_HOP           = 10;
const int DROP_GATE_CLOSED           = 11;
const int DROP_BAD_BFD               = 12;
const int NOT_A_LOSS                 = 0;  // A tick or BFD packet that has done its job.

counter<drop_reason_t>(16, CounterType.packets) drops;
