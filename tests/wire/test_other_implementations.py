"""Captures of other routers, which are not part of this project."""

import os
from collections import Counter
from pathlib import Path

import pytest

from tailguard.wire import ldp, rsvp
from tailguard.wire.capture import read_frames, read_messages
from wire.frames import described, pcap

FOLDER = os.environ.get("TAILGUARD_CAPTURES")
FILES = sorted(Path(FOLDER).glob("*.pcap*")) if FOLDER else []

pytestmark = pytest.mark.skipif(not FOLDER, reason="TAILGUARD_CAPTURES is not set")

# A field that tshark shows once for each message.
COUNTED = {
    "ldp": "ldp.msg.type",
    "rsvp": "rsvp.msg",
    "bgp": "bgp.type",
    "bfd": "bfd.version",
    "ospf": "ospf.msg",
}


def messages_in(file):
    with file.open("rb") as stream:
        return list(read_messages(stream))


def test_every_message_decodes_and_encodes_to_the_same_octets():
    protocols = set()
    for file in FILES:
        for message in messages_in(file):
            where = f"{file.name}, frame {message.place.frame}"
            decoded = message.decoded.result
            assert not isinstance(decoded, Exception), where
            assert decoded.encode() == message.decoded.encoded, where
            if isinstance(decoded, ldp.Message | rsvp.Message):
                decoded.check_understood()
            protocols.add(message.protocol)
    assert protocols == COUNTED.keys()


def test_tshark_finds_the_same_messages_in_the_same_frames(tshark):
    # tshark is slow to start, so the files of one link type are read as one.
    by_link_type = {}
    for file in FILES:
        with file.open("rb") as stream:
            for frame in read_frames(stream):
                by_link_type.setdefault(frame.link_type, []).append(frame.data)
    assert by_link_type
    for link_type, frames in by_link_type.items():
        merged = pcap(frames, link_type)
        theirs = Counter(
            (number, protocol)
            for number, row in enumerate(tshark(merged, *COUNTED.values()), 1)
            for protocol, field in COUNTED.items()
            for _ in row[field]
        )
        assert Counter((each["frame"], each["protocol"]) for each in described(merged)) == theirs
