"""The same seeded entries and frames through the embedded switch and BMv2, frame by frame."""

import os
import random
from collections import defaultdict
from contextlib import closing

import pytest

from softswitch import Switch

from .bench import CPU_PORT, Bench, wait_until
from .client import Schema, group
from .samples import CALCULATOR, TAILGUARD, ethernet, program, request
from .traffic import SCHEMA, SMALL, WIRES, Traffic

FRAMES = 600
DROP_REASONS = range(16)


@pytest.fixture
def bmv2():
    """A new one for each test, since its multicast groups outlive a pipeline."""
    with Bench("bmv2", WIRES) as bench:
        yield bench


def counts(client, name, indexes):
    found = client.read(*(SCHEMA.counter(name, index) for index in indexes))
    return [entry.data.packet_count for entry in found]


def embedded_counts(switch, name, indexes):
    return [switch.read_counter(name, index)[0] for index in indexes]


def compare_one(bmv2, client, switch, arrival, now_us):
    port, out_port, frame = arrival
    if port == CPU_PORT:
        client.packet_out(frame, out_port)
        frame = out_port.to_bytes(2) + frame
    else:
        bmv2.wires[port].send(frame)
    expected = defaultdict(list)
    for exit_port, sent in switch.process(port, frame, now_us):
        expected[exit_port].append(sent)

    for sent in expected[CPU_PORT]:
        assert client.packet_in() == (sent[2:], int.from_bytes(sent[:2])), frame.hex()
    for number, wire in bmv2.wires.items():
        received = [wire.receive() for _ in expected[number]]
        assert sorted(received) == sorted(expected[number]), frame.hex()
    # Whatever does not leave is counted, so this is how to know that BMv2 is done.
    drops = embedded_counts(switch, "drops", DROP_REASONS)
    wait_until(lambda: sum(counts(client, "drops", DROP_REASONS)) >= sum(drops))
    assert counts(client, "drops", DROP_REASONS) == drops, frame.hex()
    return sum(map(len, expected.values()))


@pytest.mark.parametrize("seed", range(12 * int(os.environ.get("FUZZ_SCALE", 1))))
def test_tailguards_pipeline_behaves_alike(bmv2, seed):
    traffic, switch = Traffic(seed), Switch(program(TAILGUARD))
    with closing(bmv2.controller(SCHEMA)) as client:
        for entry in traffic.entries(switch.program):
            switch.insert(*entry)
            client.insert(SCHEMA.entry(*entry))
        for number, replicas in traffic.groups():
            switch.set_group(number, replicas)
            client.insert(group(number, replicas))

        sent = sum(
            compare_one(bmv2, client, switch, traffic.arrival(), now_us=1000 * (1 + index))
            for index in range(FRAMES)
        )
        assert sent > FRAMES / 20, "the traffic no longer suits the pipeline"
        for name in switch.program.counters:
            assert counts(client, name, SMALL) == embedded_counts(switch, name, SMALL), name
        for port, wire in bmv2.wires.items():  # Anything more from BMv2 would come ahead of this.
            client.packet_out(ethernet(), port)
            assert wire.receive() == ethernet()


def test_the_calculator_behaves_alike(bmv2):
    rng, switch, wire = random.Random(0), Switch(program(CALCULATOR)), bmv2.wires[1]
    repeatable = [*range(17), 18, 19, 0x80, 0x81, 0x82]
    with closing(bmv2.controller(Schema(CALCULATOR))):
        for _ in range(3000):
            operation = rng.choice(repeatable)
            a, b = (rng.getrandbits(rng.choice((2, 8, 64, 64))) for _ in range(2))
            rest = bytes(rng.choices(b"\x00\x01\x50\x51\xfe", k=rng.randrange(14)))
            frame = request(operation, a % 5 if operation == 18 else a, b) + rest
            wire.send(frame)
            assert switch.process(1, frame, 0) == [(1, wire.receive())], frame.hex()
