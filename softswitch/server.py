"""The switch as a process: interfaces on one side, P4Runtime on the other.

Importing this starts nothing, so a lab may import it once and fork for each switch.
"""

import asyncio
import signal
from collections.abc import Collection, Mapping
from contextlib import closing

from finsy.proto import p4r_grpc
from grpc import aio

from softswitch.errors import PortError
from softswitch.p4runtime.service import Service
from softswitch.ports import Ports

_OPTIONS = (
    ("grpc.max_receive_message_length", 256 * 2**20),
    ("grpc.so_reuseport", 0),  # Or two switches could share a TCP port unawares.
)


def serve(
    p4runtime: str,
    interfaces: Mapping[int, str],
    cpu_port: int,
    device_id: int = 1,
    priority_ports: Collection[int] = (),
    realtime: bool = False,
) -> None:
    """Run a switch, at first with no pipeline, until SIGTERM or SIGINT. Call on the main thread.

    `p4runtime` is `unix:PATH` or `HOST:PORT`. The interfaces are open by the time it listens.
    """
    with closing(Ports(interfaces, cpu_port, priority_ports, realtime)) as ports:
        asyncio.run(_serve(p4runtime, ports, device_id))


async def _serve(address: str, ports: Ports, device_id: int) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        loop.add_signal_handler(number, stop.set)
    service = Service(ports, device_id)
    loop.add_reader(ports.cpu, service.take_packet_in)

    server = aio.server(options=_OPTIONS)
    p4r_grpc.add_P4RuntimeServicer_to_server(service, server)  # type: ignore[arg-type]
    try:
        server.add_insecure_port(address)
    except RuntimeError as error:
        raise PortError(f"cannot listen for P4Runtime on {address}") from error
    await server.start()
    await stop.wait()
    await server.stop(grace=None)
