from dataclasses import replace

import pytest

from tailguard.wire import bfd
from wire.vector import Vector, each

UP = bfd.ControlPacket(bfd.State.UP, 3, 1, 2, 10_000, 20_000)
REST = "00000001 00000002 00002710 00004e20 00000000"
PASSWORD = bfd.Authentication(bfd.AuthType.SIMPLE_PASSWORD, b"\1pw")


@each(
    [
        Vector("up", UP, f"20 c0 03 18 {REST}"),
        Vector("poll", replace(UP, poll=True, demand=True), f"20 e2 03 18 {REST}"),
        Vector(
            "final", replace(UP, final=True, control_plane_independent=True), f"20 d8 03 18 {REST}"
        ),
        Vector(
            "expired",
            replace(
                UP,
                state=bfd.State.DOWN,
                diagnostic=bfd.Diagnostic.CONTROL_DETECTION_TIME_EXPIRED,
                your_discriminator=0,
            ),
            "21 40 03 18 00000001 00000000 00002710 00004e20 00000000",
        ),
        Vector("reserved diagnostic", replace(UP, diagnostic=31), f"3f c0 03 18 {REST}"),
        Vector(
            "password", replace(UP, authentication=PASSWORD), f"20 c4 03 1d {REST} 01 05 01 7077"
        ),
    ]
)
def test_packet_matches_its_figure_both_ways(vector):
    assert vector.value.encode() == vector.octets
    assert bfd.decode(vector.octets) == vector.value


@each(
    [
        Vector("cut short", "at least 24", "20 c0 03 18"),
        Vector("version", "version", f"00 c0 03 18 {REST}"),
        Vector("length under 24", "less than 24", f"20 c0 03 17 {REST}"),
        Vector("length under 26", "less than 26", f"20 c4 03 19 {REST} 01"),
        Vector("length over the payload", "exceeds", f"20 c0 03 19 {REST}"),
        Vector("detect mult", "Detect Mult", f"20 c0 00 18 {REST}"),
        Vector("multipoint", "Multipoint", f"20 c1 03 18 {REST}"),
        Vector("my discriminator", "My Discriminator", "20 c0 03 18" + "00" * 20),
        Vector("init for nobody", "Your Discriminator", "20 80 03 18 00000001" + "00" * 16),
        Vector("auth len", "Auth Len", f"20 c4 03 1a {REST} 01 09"),
    ]
)
def test_packet_is_discarded(vector):
    with pytest.raises(bfd.BfdError, match=vector.value):
        bfd.decode(vector.octets)


def test_octets_past_the_length_are_ignored():
    assert bfd.decode(UP.encode() + b"padding") == UP
