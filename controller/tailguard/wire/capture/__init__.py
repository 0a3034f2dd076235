"""Capture files, and the signalling in them."""

from tailguard.wire.capture.dissector import (
    CapturedMessage,
    Dissector,
    describe_frame,
    read_messages,
)
from tailguard.wire.capture.files import Frame, LinkType, PcapWriter, read_frames
from tailguard.wire.capture.text import format_message

__all__ = [
    "CapturedMessage",
    "Dissector",
    "Frame",
    "LinkType",
    "PcapWriter",
    "describe_frame",
    "format_message",
    "read_frames",
    "read_messages",
]
