"""Writing what crosses links to a pcap file. Frames that a failure swallows are not in it."""

import math
import signal
import sys
import time
from collections.abc import Callable, Container, Iterable
from contextlib import closing
from itertools import islice
from typing import BinaryIO

from tailguard.lab.system.namespaces import NamespaceId
from tailguard.lab.traffic.taps import Tap, crossings, tap_wires
from tailguard.network.model import Link
from tailguard.wire.capture.files import PcapWriter

_BATCH_S = 0.02


def capture(
    wires: NamespaceId,
    links: Iterable[Link],
    stream: BinaryIO,
    seconds: float | None = None,
    count: int | None = None,
    on_start: Callable[[], object] = lambda: None,
) -> int:
    """Capture until a limit, SIGINT, SIGTERM or the lab's end, and return the number of frames."""
    stop_at = math.inf if seconds is None else time.monotonic() + seconds

    def stop(*_signal: object) -> None:
        nonlocal stop_at
        stop_at = 0

    # A handler, not KeyboardInterrupt, so that the file never ends in half a frame.
    handlers = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with closing(tap_wires(wires)) as tap:
            on_start()
            return _copy(
                tap,
                crossings(links).keys(),
                stream,
                count,
                lambda: time.monotonic() >= stop_at or not wires.holder.is_alive,
            )
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _copy(
    tap: Tap,
    interfaces: Container[str],
    stream: BinaryIO,
    count: int | None,
    is_over: Callable[[], bool],
) -> int:
    writer, written, was_over = PcapWriter(stream), 0, False
    while not was_over and written != count:
        was_over = is_over()
        wanted = (tapped for tapped in tap.read() if tapped.interface in interfaces)
        for tapped in islice(wanted, None if count is None else count - written):
            writer.write(tapped.time_us / 1e6, tapped.frame)
            written += 1
        stream.flush()
        time.sleep(_BATCH_S)
    if missed := tap.missed():
        print(f"warning: {missed} frames came too fast to be captured", file=sys.stderr)
    return written
