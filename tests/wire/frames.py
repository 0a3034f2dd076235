"""Frames and files that carry a test's messages."""

import io

from tailguard.wire.capture import LinkType, PcapWriter, read_messages
from tailguard.wire.packets import Ethernet, EtherType, IpProtocol, Ipv4, Tcp, TcpFlag, Udp
from wire.vector import A, B


def ethernet(payload, ethertype=EtherType.IPV4):
    return Ethernet(0x020000000002, 0x020000000001, ethertype, payload).encode()


def udp_packet(port, payload):
    return Ipv4(A, B, IpProtocol.UDP, Udp(49152, port, payload).encode(A, B)).encode()


def rsvp_frame(message):
    return ethernet(Ipv4(A, B, IpProtocol.RSVP, message).encode())


def ospf_frame(packet):
    return ethernet(Ipv4(A, B, IpProtocol.OSPF, packet).encode())


def tcp_frame(port, payload, sequence=1, flags=TcpFlag.ACK):
    segment = Tcp(49152, port, sequence % 2**32, 1, flags, payload).encode(A, B)
    return ethernet(Ipv4(A, B, IpProtocol.TCP, segment).encode())


def tcp_frames(port, payloads):
    frames, sequence = [], 1
    for payload in payloads:
        frames.append(tcp_frame(port, payload, sequence))
        sequence += len(payload)
    return frames


def pcap(frames, link_type=LinkType.ETHERNET):
    stream = io.BytesIO()
    writer = PcapWriter(stream, link_type)
    for index, frame in enumerate(frames):
        writer.write(1000 + index / 4, frame)
    return stream.getvalue()


def described(file):
    return [message.describe() for message in read_messages(io.BytesIO(file))]
