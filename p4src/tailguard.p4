// Tailguard's pipeline: an MPLS router that repairs a failed neighbour by itself.
// docs/pipeline.md walks through it.

#define V1MODEL_VERSION 20200408  // Registers and counters take an index of any type.

#include <core.p4>
#include <v1model.p4>

#include "defines.p4"
#include "headers.p4"
#include "parser.p4"
#include "checksums.p4"
#include "liveness.p4"
#include "gate.p4"
#include "classify.p4"
#include "bfd.p4"
#include "circuits.p4"
#include "labels.p4"
#include "routing.p4"
#include "next_hop.p4"
#include "replicas.p4"
#include "unwrap.p4"
#include "rewrite.p4"

control IngressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    Classify() classify;
    Bfd()      bfd;
    Circuits() circuits;
    Labels()   labels;
    Routing()  routing;
    NextHop()  next_hops;
    Gate()     gate;

    apply {
        classify.apply(hdr, meta, standard);

        if (meta.step == Step.BFD) {
            bfd.apply(hdr, meta, standard);
        } else if (meta.step == Step.CIRCUIT) {
            circuits.apply(hdr, meta);
        } else if (meta.step == Step.CORE) {
            labels.apply(hdr, meta);
        }

        if (meta.step == Step.ROUTE) {
            routing.apply(hdr, meta);
        }

        if (meta.step == Step.NEXT_HOP) {
            next_hops.apply(hdr, meta, standard);
        } else if (meta.step == Step.REPLICATE) {
            gate.apply(meta);
            standard.mcast_grp = meta.group;
        }

        if (meta.step == Step.PUNT) {
            meta.payload = Payload.VERBATIM;
            hdr.packet_in = { 0, meta.ingress_port };
            standard.egress_spec = CPU_PORT;
        } else if (meta.step == Step.DROP) {
            drops.count(meta.drop_reason);
            mark_to_drop(standard);
        }
    }
}

control EgressPipe(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    Replicas() replicas;
    Rewrite()  rewrite;

    apply {
        if (meta.step == Step.REPLICATE) {
            replicas.apply(meta, standard);
        }
        if (meta.step != Step.DROP && meta.payload != Payload.VERBATIM) {
            rewrite.apply(hdr, meta, standard);
        }

        if (meta.step == Step.DROP) {
            drops.count(meta.drop_reason);
            mark_to_drop(standard);
        } else if (standard.egress_port == LOOPBACK_PORT) {
            meta.looped = true;
            recirculate_preserving_field_list(1);
        }
    }
}

// p4c copies these into the P4Info, where the controller finds their values.
#define SHARE(name) name = name
@constants[
    SHARE(HOST_PORT), SHARE(LOOPBACK_PORT), SHARE(TICK_PORT), SHARE(CPU_PORT),
    SHARE(SESSION_COUNT), SHARE(INFRASTRUCTURE_OUI),
    SHARE(GATE_OPEN), SHARE(GATE_WHILE_UP), SHARE(GATE_WHILE_DOWN),
    SHARE(GATE_WHILE_ONLY_LINK_DOWN),
    SHARE(DROP_UNKNOWN_PORT), SHARE(DROP_UNKNOWN_PROTOCOL), SHARE(DROP_NO_SERVICE),
    SHARE(DROP_FORGED_SOURCE), SHARE(DROP_UNKNOWN_LABEL), SHARE(DROP_UNKNOWN_CONTEXT_LABEL),
    SHARE(DROP_BAD_PAYLOAD), SHARE(DROP_TTL_EXPIRED), SHARE(DROP_NO_ROUTE),
    SHARE(DROP_NO_NEXT_HOP), SHARE(DROP_GATE_CLOSED), SHARE(DROP_BAD_BFD)
]
V1Switch(PacketParser(), VerifyChecksums(), IngressPipe(), EgressPipe(), ComputeChecksums(),
         PacketDeparser()) main;
