"""A controller as a process: it keeps a session with its switch, and answers the operator."""

import asyncio
import random
import signal
import sys
from collections.abc import Coroutine
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.config import NodeConfig, RouterConfig
from tailguard.forwarding.ports import TICK_PORT
from tailguard.forwarding.ticks import encode_tick, tick_gap_us
from tailguard.protocols.runtime import SECOND
from tailguard.router.control import answering
from tailguard.router.driver import Driver
from tailguard.router.errors import SwitchLostError
from tailguard.router.ip_stack import Host
from tailguard.router.switch import Pipeline, Switch, connect
from tailguard.router.verbs import VERBS

_RECONNECT_S = 0.2


def serve(
    config: NodeConfig,
    p4runtime: str,
    control: Path | None,
    pipeline: Path = COMPILED_PIPELINE,
    private_namespace: bool = False,
    send_ticks: bool = False,
    may_have_run: bool = True,
) -> None:
    """Run until SIGTERM or SIGINT, which leave the switch forwarding. Call on the main thread.

    Without `private_namespace`, the caller's network namespace becomes the router's own.
    `send_ticks` is for a switch that has no other source of them. `may_have_run` is False
    only where it is certain that no peer has a label from an earlier life of this router.
    """
    compiled = Pipeline(pipeline)
    host = Host(config, private_namespace) if isinstance(config, RouterConfig) else None
    with closing(host) if host else nullcontext():
        daemon = Daemon(config, host, send_ticks, may_have_run)
        asyncio.run(daemon.run(p4runtime, compiled, control))


class Daemon:
    def __init__(
        self, config: NodeConfig, host: Host | None, send_ticks: bool, may_have_run: bool = True
    ) -> None:
        self._may_have_run = may_have_run
        self._config = config
        self._host = host
        self._ticked = config.bfd_sessions() if send_ticks else {}
        self._driver: Driver | None = None
        """There is none until the switch has been read: a node starts from what it finds there."""
        self._switch_trouble: str | None = "not connected yet"

    async def run(self, p4runtime: str, pipeline: Pipeline, control: Path | None) -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        try:
            async with answering(control, self._answer) if control else nullcontext():
                await _until_one_ends(stop.wait(), self._stay_connected(p4runtime, pipeline))
        finally:
            if self._driver:
                self._driver.close()

    def _answer(self, verb: str, *arguments: object) -> object:
        if (verb, *arguments) == ("show", "waiting") and self._switch_trouble:
            return [{"router": self._config.name, "what": f"its switch ({self._switch_trouble})"}]
        if self._driver is None:
            raise SwitchLostError("it has not reached its switch yet")
        return VERBS[verb](self._driver.node(), *arguments)

    async def _stay_connected(self, p4runtime: str, pipeline: Pipeline) -> None:
        has_complained = False
        while True:
            try:
                async with connect(p4runtime, pipeline) as switch:
                    driver = await self._take_over(switch)
                    self._switch_trouble, has_complained = None, False
                    ticks = (_tick(switch, *session) for session in self._ticked.items())
                    await _until_one_ends(
                        driver.work(switch), driver.listen(switch), switch.keep_sending(), *ticks
                    )
            except SwitchLostError as error:
                self._switch_trouble = str(error) or "no reason given"
                if not has_complained:
                    self._log(f"waiting for the switch at {p4runtime}: {self._switch_trouble}")
                    has_complained = True
            await asyncio.sleep(_RECONNECT_S)

    async def _take_over(self, switch: Switch) -> Driver:
        was_loaded = await switch.load_pipeline()
        installed = await switch.read()
        if self._driver is None:
            self._driver = Driver(self._config, self._host, installed, self._may_have_run)
        else:
            self._driver.node().reconcile(installed)
        found = "loaded the pipeline" if was_loaded else f"found {len(installed)} entries"
        self._log(f"connected to the switch, and {found}")
        return self._driver

    def _log(self, text: str) -> None:
        print(f"{self._config.name}: {text}", file=sys.stderr, flush=True)
        if self._driver:
            self._driver.node().runtime.log("switch", text)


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
