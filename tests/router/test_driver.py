"""The order in which a controller's turns reach its switch."""

import asyncio

from grpc import aio

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.network.compiler import node_config
from tailguard.network.loader import load
from tailguard.protocols.runtime import PacketOut
from tailguard.router.driver import Driver
from tailguard.router.node import Work
from tailguard.router.switch import Pipeline, Switch


class SlowToSend(Switch):
    """Takes a write at once, and a packet only after many rounds of the event loop."""

    def __init__(self, channel):
        super().__init__(channel, Pipeline(COMPILED_PIPELINE))
        self.taken = asyncio.Queue()

    async def write(self, batch):
        self.taken.put_nowait("write")
        return []

    async def _transmit(self, message):
        for _ in range(100):
            await asyncio.sleep(0)
        self.taken.put_nowait(message.packet.payload)


def test_a_write_does_not_overtake_the_packets_of_the_turn_before(tmp_path):
    driver = Driver(node_config(load("rfc8104-fig11"), "CE1"), None, {})
    turns = iter([Work([], [PacketOut(1, b"first"), PacketOut(1, b"second")]), Work([[]], [])])
    driver.node().take_work = lambda: next(turns, Work([], []))

    async def first_three():
        async with aio.insecure_channel(f"unix:{tmp_path}/switch") as channel:
            switch = SlowToSend(channel)
            tasks = [
                asyncio.create_task(job) for job in (driver.work(switch), switch.keep_sending())
            ]
            await asyncio.sleep(0)
            driver.node()  # News, which calls for the second turn.
            taken = [await switch.taken.get() for _ in range(3)]
            for task in tasks:
                task.cancel()
            return taken

    assert asyncio.run(first_three()) == [b"first", b"second", "write"]
