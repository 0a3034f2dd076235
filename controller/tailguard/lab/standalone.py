"""One controller without a lab, on a switch that someone else started."""

import socket
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from tailguard.config import NodeConfig
from tailguard.forwarding.compiler import require_current
from tailguard.forwarding.errors import PipelineError
from tailguard.lab.errors import BadRequestError, LabError
from tailguard.lab.programs import ticker
from tailguard.lab.system import machine
from tailguard.lab.system.children import fork
from tailguard.router import daemon
from tailguard.router.errors import RouterError


def run_controller(
    config: NodeConfig,
    p4runtime: str,
    control: Path | None,
    pipeline: Path,
    tick_interface: str | None,
) -> None:
    """Run until SIGTERM or Ctrl-C."""
    if tick_interface and tick_interface not in (name for _, name in socket.if_nameindex()):
        raise BadRequestError(f"There is no interface {tick_interface!r}. `ip link` lists them.")
    try:
        require_current(pipeline)
    except PipelineError as error:
        raise BadRequestError(str(error)) from error
    machine.require(machine.root, machine.tun)

    if tick_interface:
        fork("ticks", partial(_tick, tick_interface, config.bfd_sessions()))
    send_ticks = not tick_interface
    try:
        daemon.serve(config, p4runtime, control, pipeline, True, send_ticks)
    except RouterError as error:
        raise LabError(str(error)) from error


def _tick(interface: str, intervals_us: Mapping[int, int]) -> None:
    ticker.tick_forever(ticker.sessions_of(ticker.open_tick_socket(interface), intervals_us))
