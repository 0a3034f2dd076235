// Only the headers that the pipeline builds are summed afresh. Routing adjusts a checksum in
// place, which holds for headers with options too, and keeps a corrupt header corrupt.

#define IPV4_FIELDS(ip) { ip.version, ip.ihl, ip.tos, ip.total_length, ip.identification, \
                          ip.flags, ip.more_fragments, ip.fragment_offset, ip.ttl, ip.protocol, \
                          ip.src, ip.dst }

control VerifyChecksums(inout headers_t hdr, inout metadata_t meta) {
    apply { }
}

control ComputeChecksums(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(hdr.tunnel_ipv4.isValid(), IPV4_FIELDS(hdr.tunnel_ipv4),
                        hdr.tunnel_ipv4.checksum, HashAlgorithm.csum16);
        update_checksum(meta.ingress_port == TICK_PORT, IPV4_FIELDS(hdr.ipv4),
                        hdr.ipv4.checksum, HashAlgorithm.csum16);
    }
}
