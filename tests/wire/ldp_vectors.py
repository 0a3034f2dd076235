"""One of every LDP TLV and FEC element."""

from ipaddress import ip_network

from tailguard.wire import ldp
from tailguard.wire.aii import Aii, AiiPrefix
from wire.vector import A6, A6_HEX, B6, B6_HEX, A, B, Vector

SAII, TAII = Aii(65000, int(A), 7), Aii(65000, int(B), 8)
SAII_HEX, TAII_HEX = "02 0c 0000fde8 c0000201 00000007", "02 0c 0000fde8 c0000202 00000008"
S_PE, S_PE_HEX = Aii(65000, int(A)), "02 0c 0000fde8 c0000201 00000000"
PW_128 = ldp.PwIdFec(100, ldp.PwType.ETHERNET, control_word=True, group_id=9)
PW_129 = ldp.GeneralizedPwIdFec(SAII, TAII, control_word=True)
OPAQUE = ldp.generic_lsp_identifier(42)
IPV6 = ldp.AddressFamily.IPV6


def fec(*elements):
    return ldp.FecTlv(elements)


def mp_status(*elements):
    return ldp.MpStatus(elements)


BASE = [
    Vector("wildcard", fec(ldp.WildcardFec()), "0100 0001 01"),
    Vector(
        "prefixes",
        fec(*(ldp.PrefixFec(ip_network(p)) for p in ("10.1.128.0/17", "0.0.0.0/0"))),
        "0100 000b 02 0001 11 0a0180  02 0001 00",
    ),
    Vector(
        "ipv6 prefix",
        fec(ldp.PrefixFec(ip_network("2001:db8::/32"))),
        "0100 0008 02 0002 20 20010db8",
    ),
    Vector("generic label", ldp.GenericLabel(0xFFFFF), "0200 0004 000fffff"),
    Vector("atm label", ldp.AtmLabel(0x123, 0x4567, v_bits=1), "0201 0004 1123 4567"),
    Vector("frame relay label", ldp.FrameRelayLabel(0x12345, 2), "0202 0004 01012345"),
    Vector("address list", ldp.AddressList((A, B)), "0101 000a 0001 c0000201 c0000202"),
    Vector("ipv6 address list", ldp.AddressList((A6,), IPV6), f"0101 0012 0002 {A6_HEX}"),
    Vector("hop count", ldp.HopCount(3), "0103 0001 03"),
    Vector("path vector", ldp.PathVector((A, B)), "0104 0008 c0000201 c0000202"),
    Vector(
        "fatal status", ldp.Status.of(ldp.StatusCode.SHUTDOWN), "0300 000a 8000000a 00000000 0000"
    ),
    Vector(
        "status in a release",
        ldp.Status.of(ldp.StatusCode.BAD_STRICT_NODE, 5, 0x0400, u_bit=True),
        "8300 000a 04000002 00000005 0400",
    ),
    Vector(
        "forwarded status",
        ldp.Status(ldp.StatusCode.BAD_LOOSE_NODE, forward=True, f_bit=True),
        "4300 000a 44000003 00000000 0000",
    ),
    Vector("extended status", ldp.ExtendedStatus(7), "0301 0004 00000007"),
    Vector(
        "returned pdu",
        ldp.ReturnedPdu(bytes.fromhex("0001 000e c0000201 0000")),
        "0302 000a 0001 000e c0000201 0000",
    ),
    Vector("returned message", ldp.ReturnedMessage(b"\x04\0\0\4"), "0303 0004 0400 0004"),
    Vector("targeted hello", ldp.CommonHelloParameters(45, True, True), "0400 0004 002d c000"),
    Vector("link hello with gtsm", ldp.CommonHelloParameters(15, gtsm=True), "0400 0004 000f 2000"),
    Vector("transport address", ldp.Ipv4TransportAddress(A), "0401 0004 c0000201"),
    Vector("configuration number", ldp.ConfigurationSequenceNumber(2), "0402 0004 00000002"),
    Vector("ipv6 transport address", ldp.Ipv6TransportAddress(A6), f"0403 0010 {A6_HEX}"),
    Vector(
        "session parameters",
        ldp.CommonSessionParameters(180, ldp.LdpIdentifier(B, 1), False, True, 32, 1500),
        "0500 000e 0001 00b4 40 20 05dc c0000202 0001",
    ),
    Vector(
        "atm session",
        ldp.AtmSessionParameters(2, True, ((0x10020, 0x200FF),)),
        "0501 000c 86000000 00010020 000200ff",
    ),
    Vector(
        "frame relay session",
        ldp.FrameRelaySessionParameters(1, False, ((16, 1007),)),
        "0502 000c 44000000 00000010 000003ef",
    ),
    Vector("request id", ldp.LabelRequestMessageId(9), "0600 0004 00000009"),
    Vector(
        "vendor private",
        ldp.RawTlv(0x3E01, b"\0\0\0\x0cx", u_bit=True, f_bit=True),
        "fe01 0005 0000000c 78",
    ),
    Vector("returned tlvs", ldp.ReturnedTlvs(b"\x05\x08\0\1\x80"), "8304 0005 0508 0001 80"),
    Vector("dynamic capability", ldp.DynamicCapabilityAnnouncement(), "8506 0001 80"),
    Vector("typed wildcard", fec(ldp.TypedWildcardFec.for_prefixes()), "0100 0005 05 02 02 0001"),
    Vector("typed wildcard capability", ldp.TypedWildcardFecCapability(), "850b 0001 80"),
    Vector("unrecognized notification", ldp.UnrecognizedNotificationCapability(), "8603 0001 80"),
    Vector("ft session", ldp.FtSession(120_000, 60_000), "8503 000c 0001 0000 0001d4c0 0000ea60"),
]

PSEUDOWIRE = [
    Vector(
        "fec 128",
        fec(ldp.PwIdFec(100, 5, True, 9, (ldp.InterfaceMtu(1500), ldp.FlowLabel(True, False)))),
        "0100 0014 80 8005 0c 00000009 00000064 01 04 05dc 17 04 8000",
    ),
    Vector(
        "fec 128 wildcard", fec(ldp.PwIdFec(None, 4, group_id=9)), "0100 0008 80 0004 00 00000009"
    ),
    Vector("fec 129", fec(PW_129), f"0100 0022 81 8005 1e 01 00 {SAII_HEX} {TAII_HEX}"),
    Vector(
        "fec 129 with other aii types",
        fec(
            ldp.GeneralizedPwIdFec(
                ldp.AttachmentIdentifier(1, A.packed),
                ldp.AttachmentIdentifier(3, bytes(12)),
                agi=ldp.AttachmentIdentifier(1, bytes(range(8))),
            )
        ),
        "0100 0022 81 0005 1e 01 08 0001020304050607 01 04 c0000201 03 0c" + " 00" * 12,
        "7267-3.1-a",
    ),
    Vector("fec 129 wildcard", fec(ldp.GeneralizedPwIdWildcardFec()), "0100 0004 81 0005 00"),
    Vector(
        "interface parameters",
        ldp.PwInterfaceParameters(
            (ldp.InterfaceDescription("é"), ldp.VccvParameter(3, 2), ldp.RawElement(6, b"\0\7"))
        ),
        "096b 000c 03 04 c3a9 0c 04 0302 06 04 0007",
    ),
    Vector("pw group id", ldp.PwGroupId(9), "096c 0004 00000009"),
    Vector(
        "pw status",
        ldp.PwStatus(ldp.PwStatusCode.AC_RECEIVE_FAULT | ldp.PwStatusCode.PSN_TRANSMIT_FAULT),
        "896a 0004 00000012",
    ),
    Vector(
        "switching point",
        ldp.SwitchingPointPe(
            (
                ldp.LastSegmentPwId(100),
                ldp.SwitchingPointDescription("S1"),
                ldp.LocalIpAddress(A),
                ldp.RemoteIpAddress(B),
                ldp.LastSegmentFec(ldp.NULL_AGI, SAII, TAII),
            )
        ),
        f"896d 0036 01 04 00000064 02 02 5331 03 04 c0000201 04 04 c0000202 "
        f"05 1e 0100 {SAII_HEX} {TAII_HEX}",
    ),
    Vector(
        "l2 address of a switching point",
        ldp.SwitchingPointPe((ldp.L2PwAddress(S_PE),)),
        f"896d 0010 06 0e {S_PE_HEX}",
        "7267-6-b",
    ),
    Vector(
        "pw bandwidth",
        ldp.PwBandwidth(ldp.TokenBucket(1000, 2000, 4000, 64, 1500), ldp.TokenBucket(1, 2)),
        "896e 0040 00000007 01000006 7f000005 447a0000 44fa0000 457a0000 00000040 000005dc"
        "          00000007 01000006 7f000005 3f800000 40000000 7f800000 00000000 000005dc",
        "7267-4.2-b",
    ),
    Vector(
        "explicit route",
        ldp.ExplicitRoute(
            (
                ldp.Ipv4PrefixHop(A, 32),
                ldp.Ipv6PrefixHop(A6, 128, loose=True),
                ldp.L2PwAddressHop(AiiPrefix(S_PE, 64)),
            )
        ),
        f"0800 003a 0801 0008 00000020 c0000201 0802 0014 80000080 {A6_HEX} "
        f"0805 0012 00000040 {S_PE_HEX}",
        "7392-3.2-a 7392-3.4.3-a 7392-3.4.3-c",
    ),
    Vector(
        "loose l2 hop",
        ldp.ExplicitRoute((ldp.L2PwAddressHop(AiiPrefix(SAII, 96), loose=True),)),
        f"0800 0016 0805 0012 80000060 {SAII_HEX}",
        "7392-3.4.3-a 7392-3.4.3-b",
    ),
    Vector(
        "as and lspid hops",
        ldp.ExplicitRoute((ldp.AsNumberHop(65000, loose=True), ldp.LspIdHop(7, A))),
        "0800 0014 0803 0004 8000fde8 0804 0008 00000007 c0000201",
    ),
]

PROTECTION = [
    Vector("upstream capability", ldp.UpstreamLabelAssignmentCapability(), "8507 0001 80"),
    Vector("upstream request", ldp.UpstreamAssignedLabelRequest(), "0205 0004 00000000"),
    Vector("upstream label", ldp.UpstreamAssignedLabel(100), "0204 0008 00000000 00000064"),
    Vector(
        "context identifier",
        ldp.InterfaceId.for_context(A, u_bit=True),
        "882d 0014 c0000201 00000000 0003 000c c0000201 00000000",
    ),
    Vector(
        "interface address sub-tlv",
        ldp.Ipv4InterfaceId(A, 0, (ldp.InterfaceAddress(A),)),
        "082d 0010 c0000201 00000000 0001 0008 c0000201",
    ),
    Vector(
        "ipv6 context identifier",
        ldp.InterfaceId.for_context(A6),
        f"082e 0028 {A6_HEX} 00000000 0002 0014 {A6_HEX}",
    ),
    Vector(
        "padded interface sub-tlv",
        ldp.Ipv4InterfaceId(A, 5, (ldp.RawElement(29, b"x"),)),
        "082d 0010 c0000201 00000005 001d 0005 78000000",
    ),
    Vector(
        "egress protection capability",
        ldp.EgressProtectionCapability.of([A, B]),
        "8974 0009 80 c0000201 c0000202",
        "8104-6.1-g 8104-6.1-h",
    ),
    Vector(
        "egress protection withdrawn",
        ldp.EgressProtectionCapability.of([], announce=False),
        "8974 0001 00",
        "8104-6.1-h",
    ),
    Vector(
        "protection fec 1",
        fec(ldp.ProtectionFec(A, B, PW_128)),
        "0100 0018 83 00 01 14 c0000201 c0000202 00000009 00000064 8005 0000",
        "8104-6.4-a 8104-6.4-b",
    ),
    Vector(
        "protection fec 2",
        fec(ldp.ProtectionFec(A, B, PW_129)),
        f"0100 002e 83 00 02 2a c0000201 c0000202 8005 0000 01 00 {SAII_HEX} {TAII_HEX}",
        "8104-6.4-a 8104-6.4-c",
    ),
    Vector(
        "protection fec 3",
        fec(ldp.ProtectionFec(A6, B6, PW_128)),
        f"0100 0030 83 00 03 2c {A6_HEX} {B6_HEX} 00000009 00000064 8005 0000",
        "8104-6.4-a 8104-6.4-b",
    ),
    Vector(
        "protection fec 4",
        fec(ldp.ProtectionFec(A6, B6, PW_129)),
        f"0100 0046 83 00 04 42 {A6_HEX} {B6_HEX} 8005 0000 01 00 {SAII_HEX} {TAII_HEX}",
        "8104-6.4-a 8104-6.4-c",
    ),
]

MULTIPOINT = [
    Vector("p2mp capability", ldp.P2mpCapability(), "8508 0001 80"),
    Vector("mp2mp capability", ldp.Mp2mpCapability(), "8509 0001 80"),
    Vector("mbb capability withdrawn", ldp.MbbCapability(announce=False), "850a 0001 00"),
    Vector(
        "p2mp", fec(ldp.P2mpFec(A, OPAQUE)), "0100 0011 06 0001 04 c0000201 0007 01 0004 0000002a"
    ),
    Vector(
        "mp2mp up",
        fec(ldp.Mp2mpUpstreamFec(A, OPAQUE)),
        "0100 0011 07 0001 04 c0000201 0007 01 0004 0000002a",
    ),
    Vector(
        "mp2mp down",
        fec(ldp.Mp2mpDownstreamFec(A6, OPAQUE)),
        f"0100 001d 08 0002 10 {A6_HEX} 0007 01 0004 0000002a",
    ),
    Vector("mbb ack", mp_status(ldp.MbbStatus(ldp.MbbCode.ACK)), "896f 0004 01 0001 02"),
    Vector(
        "plr status",
        mp_status(ldp.PlrStatus((ldp.PlrEntry(A), ldp.PlrEntry(B, add=False)))),
        "896f 0012 02 000f 0001 02 8000 c0000201 0000 c0000202",
        "7715-2.3-b 7715-2.3-c 7715-2.3-d",
    ),
    Vector(
        "ipv6 plr status",
        mp_status(ldp.PlrStatus((ldp.PlrEntry(A6),), IPV6)),
        f"896f 0018 02 0015 0002 01 8000 {A6_HEX}",
        "7715-2.3-b",
    ),
    Vector("no plr", mp_status(ldp.PlrStatus(())), "896f 0006 02 0003 0001 00", "7715-2.3-f"),
    Vector(
        "protected node",
        mp_status(ldp.ProtectedNodeStatus(A)),
        "896f 0009 03 0006 0001 c0000201",
        "7715-3-d",
    ),
    Vector(
        "ipv6 protected node",
        mp_status(ldp.ProtectedNodeStatus(A6)),
        f"896f 0015 03 0012 0002 {A6_HEX}",
        "7715-3-d",
    ),
    Vector(
        "plr capability",
        ldp.MpNodeProtectionCapability(plr=True, mpt=False),
        "8972 0002 80 80",
        "7715-5.4-a 7715-5.4-b 7715-5.4-c",
    ),
    Vector(
        "mpt capability withdrawn",
        ldp.MpNodeProtectionCapability(plr=False, mpt=True, announce=False),
        "8972 0002 00 40",
        "7715-5.4-a 7715-5.4-b 7715-5.4-c",
    ),
]

TLVS = BASE + PSEUDOWIRE + PROTECTION + MULTIPOINT


def message(body, message_type=0x0201, message_id=7):
    """Octets of a message around `body`, framed without the codec. A KeepAlive requires nothing."""
    return message_type.to_bytes(2) + (4 + len(body)).to_bytes(2) + message_id.to_bytes(4) + body


def pdu(*messages):
    body = A.packed + bytes(2) + b"".join(messages)
    return b"\0\1" + len(body).to_bytes(2) + body
