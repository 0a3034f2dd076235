// A table of each kind, counters, multicast and packet I/O. The last table that hits decides.

#include <core.p4>
#include <v1model.p4>

const bit<9> CPU_PORT = 510;

@controller_header("packet_in")
header packet_in_h { bit<7> padding; bit<9> ingress_port; }

// The frame is treated as if it had come in on this port.
@controller_header("packet_out")
header packet_out_h { bit<7> padding; bit<9> ingress_port; }

header ethernet_h { bit<48> dst; bit<48> src; bit<16> type; }

struct headers_t { packet_in_h packet_in; packet_out_h packet_out; ethernet_h ethernet; }
struct metadata_t { bit<9> port; }

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta,
             inout standard_metadata_t standard) {
    state start {
        meta.port = standard.ingress_port;
        transition select(standard.ingress_port) { CPU_PORT: from_cpu; default: ethernet; }
    }
    state from_cpu {
        packet.extract(hdr.packet_out);
        meta.port = hdr.packet_out.ingress_port;
        transition ethernet;
    }
    state ethernet { packet.extract(hdr.ethernet); transition accept; }
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    counter(8, CounterType.packets_and_bytes) received;
    direct_counter(CounterType.packets_and_bytes) hits;

    action drop() { mark_to_drop(standard); }
    action send(bit<9> port) { standard.egress_spec = port; }
    action flood(bit<16> group) { standard.mcast_grp = group; }
    action stamp(bit<9> port) {
        standard.egress_spec = port;
        hdr.ethernet.src = standard.ingress_global_timestamp;
    }

    table ports {
        key = { meta.port: exact; }
        actions = { send; flood; stamp; @defaultonly drop; }
        default_action = drop;
        counters = hits;
        size = 4;
    }
    table hosts {
        key = { hdr.ethernet.dst: exact; }
        actions = { send; NoAction; }
        const default_action = NoAction;
        size = 100000;
    }
    table prefixes {
        key = { hdr.ethernet.type: exact; hdr.ethernet.dst: lpm; }
        actions = { send; }
    }
    table rules {
        key = { hdr.ethernet.src: ternary; hdr.ethernet.type: optional; }
        actions = { send; }
    }
    table nibbles {
        key = { hdr.ethernet.type & 0xF00F: exact @name("outer"); }
        actions = { send; }
    }
    table fixed {
        key = { hdr.ethernet.type: ternary; }
        actions = { send; }
        const entries = {
            0xF1F1: send(1);
            0xF100 &&& 0xFF00: send(2);
        }
    }

    apply {
        hdr.packet_out.setInvalid();
        received.count((bit<32>) meta.port);
        ports.apply();
        hosts.apply();
        prefixes.apply();
        rules.apply();
        nibbles.apply();
        fixed.apply();
    }
}

control Out(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        if (standard.egress_rid != 0) { hdr.ethernet.type = standard.egress_rid; }
        if (standard.egress_port == CPU_PORT) { hdr.packet_in = { 0, meta.port }; }
    }
}

control Nothing(inout headers_t hdr, inout metadata_t meta) { apply {} }
control Deparse(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }

V1Switch(Parse(), Nothing(), In(), Out(), Nothing(), Deparse()) main;
