import os
import random
import socket

import pytest

from tailguard.forwarding.ticks import TickFlag, encode_tick, tick_gap_us
from tailguard.lab.programs.ticker import Beat, Session, follow_carrier, pause_after_round
from tailguard.lab.system.cores import share_cores

INTERVAL_US = 10_000


@pytest.fixture
def cable():
    source, switch = socket.socketpair(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    with source, switch:
        yield source, switch


def received(switch):
    ticks = []
    while True:
        try:
            ticks.append(switch.recv(100))
        except BlockingIOError:
            return ticks


def test_a_tick_after_a_stall_tells_only_of_the_gap_that_was_promised(cable):
    source, switch = cable
    beat = Beat(INTERVAL_US, [Session(source, 3, INTERVAL_US)], rng=random.Random(1))
    same_gaps = random.Random(1)
    first, second = (tick_gap_us(INTERVAL_US, same_gaps) for _ in range(2))

    beat.tick(now=0.0)
    beat.tick(now=5.0)
    assert received(switch) == [encode_tick(3, 0, first), encode_tick(3, first, second)]
    assert beat.due == pytest.approx(5.0 + second / 1e6)


@pytest.mark.parametrize(("round_ms", "pause_ms"), [(1, 7), (6, 2), (8, 2), (20, 5)])
def test_slow_switches_leave_a_fifth_of_the_time_to_the_controllers(round_ms, pause_ms):
    beats = [Beat(INTERVAL_US, [], due=0.008), Beat(10 * INTERVAL_US, [], due=0.080)]
    pause = pause_after_round(beats, began=0, ended=round_ms / 1000)
    assert pause == pytest.approx(pause_ms / 1000)


def test_loss_of_carrier_is_told_at_once_and_on_each_tick_until_it_is_back(cable):
    source, switch = cable
    affected = Session(source, 1, INTERVAL_US, frozenset({10, 11}))
    sessions = [affected, Session(source, 2, INTERVAL_US, frozenset({12, 13}))]

    follow_carrier(sessions, {10})
    follow_carrier(sessions, {10, 11})
    affected.tick(8000, 8000)
    follow_carrier(sessions, set())
    affected.tick(8000, 8000)
    assert received(switch) == [
        encode_tick(1, flags=TickFlag.CARRIER_LOST),
        encode_tick(1, 8000, 8000, TickFlag.CARRIER_LOST),
        encode_tick(1, 8000, 8000),
    ]


def test_a_switch_that_is_gone_does_not_stop_the_ticks_of_others(cable):
    source, switch = cable
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as unplugged:
        sessions = [Session(unplugged, 1, INTERVAL_US), Session(source, 2, INTERVAL_US)]
        Beat(INTERVAL_US, sessions).tick(now=0.0)
    assert len(received(switch)) == 1


def test_cores_get_equal_shares_of_the_load(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {2, 5})
    cores = share_cores({"A": 1, "B": 2, "C": 4, "D": 1})
    assert cores["A"] == cores["B"] == cores["D"]
    assert {cores["A"], cores["C"]} == {2, 5}
