"""A controller as a process: a `Node` wired to the clock, the kernel's TCP and a switch."""

import asyncio
import random
import signal
import sys
import time
import traceback
from collections.abc import Coroutine, Iterator
from contextlib import AsyncExitStack, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.forwarding.ports import TICK_PORT
from tailguard.forwarding.ticks import encode_tick, tick_gap_us
from tailguard.network.node_config import NodeConfig, RouterConfig
from tailguard.protocols.runtime import SECOND, Json, Output, PacketOut, ToHost
from tailguard.router.control import answering
from tailguard.router.errors import SwitchLostError
from tailguard.router.host import Host
from tailguard.router.node import Node, Work
from tailguard.router.switch import Pipeline, Switch, connect
from tailguard.router.tcp import Streams

_RECONNECT_S = 0.2


def serve(
    config: NodeConfig,
    p4runtime: str,
    control: Path | None,
    pipeline: Path = COMPILED_PIPELINE,
    private_namespace: bool = False,
    send_ticks: bool = False,
) -> None:
    """Run until SIGTERM or SIGINT, which leave the switch forwarding. Call on the main thread.

    Without `private_namespace`, the caller's network namespace becomes the router's own.
    `send_ticks` is for a switch that has no other source of them.
    """
    compiled = Pipeline(pipeline)
    host = Host(config, private_namespace) if isinstance(config, RouterConfig) else None
    with closing(host) if host else nullcontext():
        asyncio.run(Daemon(config, host, send_ticks).run(p4runtime, compiled, control))


class Daemon:
    def __init__(self, config: NodeConfig, host: Host | None, send_ticks: bool) -> None:
        # Unix time at the start, which is then never stepped.
        self._clock_offset_ns = time.time_ns() - time.monotonic_ns()
        # A restarted router must not repeat its discriminators, epochs and sequence numbers.
        self._node = Node(config, self._now(), seed=random.SystemRandom().getrandbits(64))
        self._host = host
        self._streams: Streams | None = None
        if host and isinstance(config, RouterConfig):
            self._streams = Streams(host, config.password, self._input)
        self._send_ticks = send_ticks
        self._has_news = asyncio.Event()
        self._switch_trouble: str | None = "not connected yet"
        self._faults_seen: set[str] = set()
        self._node.runtime.wait_for(
            lambda: [f"its switch ({self._switch_trouble})"] if self._switch_trouble else []
        )

    async def run(self, p4runtime: str, pipeline: Pipeline, control: Path | None) -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, stop.set)
        async with AsyncExitStack() as stack:
            if self._host and self._streams:
                loop.add_reader(self._host, self._read_host, self._host)
                stack.callback(self._streams.close)
            if control:
                verbs = {"show": self._show, "revert": self._revert}
                await stack.enter_async_context(answering(control, verbs))
            await _until_one_ends(stop.wait(), self._stay_connected(p4runtime, pipeline))

    # Inputs.

    def _now(self) -> int:
        return (time.monotonic_ns() + self._clock_offset_ns) // 1000

    @contextmanager
    def _input(self) -> Iterator[Node]:
        """A fault in one protocol's handling of one input must not end the router."""
        self._node.advance(self._now())
        self._has_news.set()
        try:
            yield self._node
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            if (where := f"{Path(place.filename).name}:{place.lineno}") not in self._faults_seen:
                self._faults_seen.add(where)
                traceback.print_exc()
                self._log("error", f"internal error at {where}: {error!r}")

    def _read_host(self, host: Host) -> None:
        with self._input() as node:
            for packet in host.read():
                if not self._switch_trouble:
                    node.from_host(packet)

    async def _read_switch(self, switch: Switch) -> None:
        async for port, frame in switch.packets():
            with self._input() as node:
                node.packet_in(port, frame)

    def _show(self, topic: str) -> list[Json]:
        self._node.advance(self._now())
        return self._node.query(topic)

    def _revert(self) -> list[str]:
        neighbors = []
        with self._input() as node:
            neighbors += node.revert()
        return neighbors

    def _log(self, kind: str, text: str) -> None:
        self._node.advance(self._now())
        self._node.runtime.log(kind, text)
        print(f"{self._node.config.name}: {text}", file=sys.stderr, flush=True)

    # The switch.

    async def _stay_connected(self, p4runtime: str, pipeline: Pipeline) -> None:
        told = False
        while True:
            try:
                async with connect(p4runtime, pipeline) as switch:
                    await self._take_over(switch)
                    self._switch_trouble, told = None, False
                    await _until_one_ends(
                        self._work(switch),
                        self._read_switch(switch),
                        switch.keep_sending(),
                        *(self._tickers(switch) if self._send_ticks else ()),
                    )
            except SwitchLostError as error:
                self._switch_trouble = str(error) or "no reason given"
                if not told:
                    self._log("switch", f"waiting for the switch at {p4runtime}: {error}")
                    told = True
            await asyncio.sleep(_RECONNECT_S)

    async def _take_over(self, switch: Switch) -> None:
        was_loaded = await switch.load_pipeline()
        installed = await switch.read()
        self._node.runtime.fib.rows.reconcile(installed)
        found = "loaded the pipeline" if was_loaded else f"found {len(installed)} entries"
        self._log("switch", f"connected to the switch, and {found}")

    async def _work(self, switch: Switch) -> None:
        """Inputs that come during a write are taken at once, and their work makes the next turn."""
        while True:
            work = Work([], [])
            with self._input() as node:
                work = node.take_work()
                self._has_news.clear()
            if self._streams:
                for port in self._node.runtime.listeners:
                    await self._streams.listen(port)
            try:
                for batch in work.batches:
                    for update, reason in await switch.write(batch):
                        with self._input() as node:
                            node.write_refused(update, reason)
            finally:  # Even if the switch has gone: a stream with a hole in it would be corrupt.
                for output in work.outputs:
                    self._carry_out(output, switch)
            await self._wait_for_news()

    async def _wait_for_news(self) -> None:
        await asyncio.sleep(0)
        deadline = self._node.next_deadline
        with suppress(TimeoutError):
            delay_s = None if deadline is None else (deadline - self._now()) / SECOND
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

    def _tickers(self, switch: Switch) -> list[Coroutine[Any, Any, None]]:
        sessions = self._node.config.bfd_sessions()
        return [_tick(switch, number, interval_us) for number, interval_us in sessions.items()]


async def _tick(switch: Switch, session: int, interval_us: int) -> None:
    rng, promised_us = random.Random(), 0
    while True:
        elapsed_us, promised_us = promised_us, tick_gap_us(interval_us, rng)
        switch.send(TICK_PORT, encode_tick(session, elapsed_us, promised_us))
        await asyncio.sleep(promised_us / SECOND)


async def _until_one_ends(*jobs: Coroutine[Any, Any, object]) -> None:
    """Runs them side by side. The first to end stops the others, and its exception is raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    done.pop().result()
