"""The figures taken under load: throughput, and false alarms."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from statistics import median
from typing import Any

from benchmarks.networks import figure_11
from benchmarks.openvswitch import OpenVSwitch
from benchmarks.options import Options, Row, on_figure_11
from benchmarks.ours import Ours, ours
from benchmarks.rig import BenchmarkError, Rig
from tailguard.lab.targets import Target

_RUNS = 3
_RUN_S = 3
_SMALLEST_PAYLOAD = 18  # Of UDP in a frame of 64 octets.


def throughput(options: Options) -> Iterator[Row]:
    for system in options.among(*Target, "ovs"):
        with on_figure_11(system) as rig:
            assert isinstance(rig, Ours | OpenVSwitch)
            rig.wait_until_protected()
            before = rig.sessions_failed()
            tcp = [_iperf(rig, _RUN_S)["bits_per_second"] / 1e6 for _ in range(_RUNS)]
            false_alarms = rig.sessions_failed() - before
            flood = ("--udp", "--bitrate=0", f"--length={_SMALLEST_PAYLOAD}")
            udp = [_iperf(rig, _RUN_S, *flood) for _ in range(_RUNS)]
            rates = [run["bytes"] / _SMALLEST_PAYLOAD / run["seconds"] for run in udp]
            yield {
                "system": rig.name,
                "TCP (Mbit/s)": round(median(tcp)),
                "false alarms under TCP": false_alarms,
                "64-byte packets a second": int(round(median(rates), -2)),
            }


def false_alarms(options: Options) -> Iterator[Row]:
    """The labs run side by side, which takes less time and is only harder on each."""
    with ExitStack() as stack:
        rigs: list[tuple[int, Ours | OpenVSwitch]] = []
        for interval_ms in (10, 3):
            for _ in options.among(Target.EMBEDDED):
                lab = ours(figure_11(interval_ms), Target.EMBEDDED, purpose=f"-{interval_ms}")
                rigs.append((interval_ms, stack.enter_context(lab)))
        for _ in options.among("ovs"):
            rigs.append((10, stack.enter_context(OpenVSwitch.running(10))))
        for _, rig in rigs:
            rig.wait_until_protected()

        before = [rig.sessions_failed() for _, rig in rigs]
        for _ in os.sched_getaffinity(0):
            stack.enter_context(_running([sys.executable, "-c", "while True: pass"]))
        seconds = round(options.minutes * 60)
        clients = [stack.enter_context(_iperf_running(rig, seconds)) for _, rig in rigs]
        received = [_received(client) for client in clients]
        for (interval_ms, rig), earlier, run in zip(rigs, before, received, strict=True):
            yield {
                "timers": f"3 x {interval_ms} ms",
                "system": rig.name,
                "minutes": options.minutes,
                "TCP (Mbit/s)": round(run["bits_per_second"] / 1e6),
                "false alarms": rig.sessions_failed() - earlier,
            }


def _iperf(rig: Rig, seconds: int, *options: str) -> Any:
    with _iperf_running(rig, seconds, *options) as client:
        return _received(client)


@contextmanager
def _iperf_running(rig: Rig, seconds: int, *options: str) -> Iterator[subprocess.Popen[str]]:
    (beam,) = rig.beams
    (receiver,) = beam.receivers
    serve = ["iperf3", "--server", "--forceflush", "--interval=0", f"--bind={receiver.address}"]
    send = ["iperf3", f"--client={receiver.address}", f"--time={seconds}", "--interval=0", "--json"]
    with _running(["mnexec", "-a", str(receiver.namespace.pid), "--", *serve]) as server:
        assert server.stdout is not None
        server.stdout.readline()  # It listens.
        at_sender = ["mnexec", "-a", str(beam.sender.namespace.pid), "--"]
        with _running([*at_sender, *send, *options]) as client:
            yield client


def _received(client: subprocess.Popen[str]) -> Any:
    result = json.loads(client.communicate()[0])
    if "error" in result:
        raise BenchmarkError(f"iperf3: {result['error']}")
    return result["end"]["sum_received"]


@contextmanager
def _running(command: list[str]) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()
