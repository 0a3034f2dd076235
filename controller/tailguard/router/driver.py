"""A `Node` wired to the clock, the kernel's TCP and, while there is one, a switch."""

import asyncio
import random
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tailguard.config import NodeConfig, RouterConfig
from tailguard.forwarding.tables import Rows
from tailguard.protocols.runtime import MILLISECOND, SECOND, Output, PacketOut, ToHost
from tailguard.router.ip_stack import Host
from tailguard.router.node import Node, Work
from tailguard.router.switch import Switch
from tailguard.router.tcp import Streams

_LONGEST_TRANSIT = 10 * MILLISECOND


class Driver:
    def __init__(
        self, config: NodeConfig, host: Host | None, found: Rows, may_have_run: bool = False
    ) -> None:
        # Unix time at the start, which is then never stepped.
        self._clock_offset_ns = time.time_ns() - time.monotonic_ns()
        # A restarted router must not repeat its discriminators, epochs and sequence numbers.
        seed = random.SystemRandom().getrandbits(64)
        self._node = Node(config, self._now(), seed, found, may_have_run)
        self._node.runtime.transit_us = _LONGEST_TRANSIT
        self._has_news = asyncio.Event()
        self._host = host
        self._streams: Streams | None = None
        if host and isinstance(config, RouterConfig):
            self._streams = Streams(host, config.password, self._input)

    def node(self) -> Node:
        """The node, brought up to now. Whatever is done to it makes the next turn of work."""
        self._node.advance(self._now())
        self._has_news.set()
        return self._node

    def close(self) -> None:
        if self._streams:
            self._streams.close()

    async def listen(self, switch: Switch) -> None:
        loop = asyncio.get_running_loop()
        if self._host:
            loop.add_reader(self._host, self._read_host, self._host)
        try:
            async for port, frame in switch.packets():
                with self._input() as node:
                    node.packet_in(port, frame)
        finally:
            if self._host:
                loop.remove_reader(self._host)

    async def work(self, switch: Switch) -> None:
        """Inputs that come during a write are taken at once, and their work makes the next turn."""
        while True:
            work = Work([], [])
            with self._input() as node:
                work = node.take_work()
                self._has_news.clear()
            try:
                if self._streams:
                    for port in self._node.runtime.listeners:
                        await self._streams.listen(port)
                for batch in work.batches:
                    for update, reason in await switch.write(batch):
                        with self._input() as node:
                            node.write_refused(update, reason)
            finally:  # Even if the switch has gone: a stream with a hole in it would be corrupt.
                for output in work.outputs:
                    self._carry_out(output, switch)
            await switch.flush()
            await self._wait_for_news()

    def _now(self) -> int:
        return (time.monotonic_ns() + self._clock_offset_ns) // 1000

    @contextmanager
    def _input(self) -> Iterator[Node]:
        """A fault in one protocol's handling of one input must not end the router."""
        try:
            yield self.node()
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}:{place.lineno}"
            if self._node.faults.note_internal_error(where):
                self._node.runtime.log("error", f"internal error at {where}: {error!r}")
                traceback.print_exc()
                sys.stderr.flush()

    def _read_host(self, host: Host) -> None:
        with self._input() as node:
            for packet in host.read():
                node.from_host(packet)

    async def _wait_for_news(self) -> None:
        await asyncio.sleep(0)
        deadline = self._node.next_deadline
        delay_s = None if deadline is None else (deadline - self._now()) / SECOND
        with suppress(TimeoutError):
            async with asyncio.timeout(delay_s):
                await self._has_news.wait()

    def _carry_out(self, output: Output, switch: Switch) -> None:
        if isinstance(output, PacketOut):
            switch.send(output.port, output.frame)
        elif isinstance(output, ToHost):
            if self._host:
                self._host.write(output.packet)
        elif self._streams:
            self._streams.carry_out(output)
