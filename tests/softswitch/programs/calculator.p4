// Answers a request on the port that it came from: an operation, two operands, then a result.

#include <core.p4>
#include <v1model.p4>

enum bit<8> Op {
    ADD = 0, SUBTRACT = 1, MULTIPLY = 2, SHIFT_LEFT = 3, SHIFT_RIGHT = 4, SHIFT_SIGNED = 5,
    ADD_SATURATING = 6, SUBTRACT_SATURATING = 7, ADD_SIGNED_SATURATING = 8, MINIMUM_SIGNED = 9,
    SPLICE = 10, WIDE_ADD = 11, SIGN_EXTEND = 12, CRC16 = 13, CRC32 = 14, CSUM16 = 15,
    EXCHANGE = 16, RANDOM = 17, LOOP = 18, EXIT = 19, DROP_IN_EGRESS = 20,
    PARSE = 0x80, PUSH = 0x81, POP = 0x82
}

header request_h { Op op; bit<64> a; bit<64> b; bit<128> result; }
header item_h { bit<3> tag; bit<12> value; bit<1> last; }
header summed_h { bit<4> kind; bit<4> enable; bit<24> data; bit<16> checksum; }

struct headers_t { request_h request; item_h[3] items; summed_h summed; }
struct metadata_t {
    @field_list(1) bit<9>  port;
    @field_list(1) bit<64> passes;
    bit<64> forgotten;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta,
             inout standard_metadata_t standard) {
    state start {
        packet.extract(hdr.request);
        transition select((bit<8>) hdr.request.op) { 0x80 &&& 0x80: item; default: accept; }
    }
    state item {
        packet.extract(hdr.items.next);
        transition select(hdr.items.last.last) { 0: item; 1: trailer; }
    }
    state trailer {
        transition select(packet.lookahead<bit<4>>()) { 5: summed; default: accept; }
    }
    state summed { packet.extract(hdr.summed); transition accept; }
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    register<bit<64>>(4) memory;

    apply {
        bit<64> a = hdr.request.a;
        bit<64> b = hdr.request.b;
        bit<64> r = 0;
        if (meta.passes == 0) { meta.port = standard.ingress_port; }
        standard.egress_spec = meta.port;
        if (!hdr.request.isValid()) { exit; }

        switch (hdr.request.op) {
            Op.ADD:                   { r = a + b; }
            Op.SUBTRACT:              { r = a - b; }
            Op.MULTIPLY:              { r = a * b; }
            Op.SHIFT_LEFT:            { r = a << b[7:0]; }
            Op.SHIFT_RIGHT:           { r = a >> b[7:0]; }
            Op.SHIFT_SIGNED:          { r = (bit<64>) ((int<64>) a >> b[7:0]); }
            Op.ADD_SATURATING:        { r = a |+| b; }
            Op.SUBTRACT_SATURATING:   { r = a |-| b; }
            Op.ADD_SIGNED_SATURATING: { r = (bit<64>) ((int<64>) a |+| (int<64>) b); }
            Op.MINIMUM_SIGNED:        { r = (int<64>) a < (int<64>) b ? a : b; }
            Op.SPLICE:                { r = ~a; r[40:13] = b[27:0]; }
            Op.SIGN_EXTEND:           { r = (bit<64>) (int<64>) (int<13>) a[12:0]; }
            Op.CRC16:  { hash(r, HashAlgorithm.crc16, 8w0, { a, b }, 33w0x100000000); }
            Op.CRC32:  { hash(r, HashAlgorithm.crc32, 8w7, { a, b[11:0] }, 32w1000003); }
            Op.CSUM16: { hash(r, HashAlgorithm.csum16, 8w0, { a, b[7:0] }, 32w0x10000); }
            Op.EXCHANGE: {
                memory.read(r, (bit<32>) a);
                memory.write((bit<32>) a, b);
            }
            Op.RANDOM: { random(r, a, b); }
            Op.LOOP: {
                meta.passes = meta.passes + 1;
                meta.forgotten = meta.forgotten + 1;
                r = meta.passes << 16 | meta.forgotten << 8 | (bit<64>) standard.instance_type;
            }
            Op.WIDE_ADD: { hdr.request.result = (a ++ b) + (b ++ a); exit; }
            Op.EXIT:     { exit; }
            Op.PARSE: {
                if (standard.parser_error == error.PacketTooShort) { r = 1; }
                if (standard.parser_error == error.StackOutOfBounds) { r = 2; }
                if (standard.checksum_error == 1) { r = 3; }
            }
            Op.PUSH: { hdr.items.push_front(1); hdr.items[0] = { 7, a[11:0], 0 }; }
            Op.POP:  { hdr.items.pop_front(2); }
        }
        hdr.request.result = (bit<128>) r;
    }
}

control Out(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        if (hdr.request.op == Op.DROP_IN_EGRESS) { mark_to_drop(standard); }
        if (hdr.request.op == Op.LOOP && meta.passes < hdr.request.a) {
            recirculate_preserving_field_list(1);
        }
    }
}

control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply {
        verify_checksum(hdr.summed.enable == 1,
                        { hdr.summed.kind, hdr.summed.enable, hdr.summed.data },
                        hdr.summed.checksum, HashAlgorithm.csum16);
    }
}

control Update(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(hdr.summed.enable == 1,
                        { hdr.summed.kind, hdr.summed.enable, hdr.summed.data },
                        hdr.summed.checksum, HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }

V1Switch(Parse(), Verify(), In(), Out(), Update(), Deparse()) main;
