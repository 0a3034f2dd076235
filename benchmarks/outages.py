"""The figures that are outages. Each row keeps its samples, for the statistics and the plot."""

import time
from collections.abc import Iterator, Sequence

from benchmarks import networks
from benchmarks.meter import Outage
from benchmarks.options import SYSTEMS, Options, Row, on_figure_11
from benchmarks.ours import Frozen, ours
from tailguard.lab.targets import Target
from tailguard.network.importer import import_network

EGRESS = "node:PE2"

_WATCH_S = 20
_MANY_PSEUDOWIRES = 4000
_GEANT_PSEUDOWIRES = 10
_REPAIRS = {
    "rfc8104-fig11": [(EGRESS, "CE1")],
    "rfc8104-fig12": [("node:SPE1", "CE1")],
    "rfc8104-fig13": [(EGRESS, "CE1")],
    "rfc8104-fig14": [("node:SPE1", "CE1")],
    "rfc8400-fig1": [("node:L1", "S")],
    "rfc8400-fig2": [("node:L1", "CE1")],
    "rfc8400-fig3": [("node:L1", "CE1")],
    "rfc7715-fig2": [("node:N", "A B C")],
    "rfc7715-fig4": [("node:N", "S"), ("link:LSR1:N", "S")],
}
"""Each network's failures, with the senders whose traffic is protected from them."""


def silent(options: Options) -> Iterator[Row]:
    # FRR's shortest interval is 10 ms. At 3 ms, BMv2 would need four cores for BFD alone.
    for interval_ms, systems in ((10, SYSTEMS), (3, ("embedded", "ovs"))):
        for system in options.among(*systems):
            with on_figure_11(system, interval_ms) as rig:
                outages = rig.outages(EGRESS, options.failures)
                yield {"timers": _timers(interval_ms), "system": rig.name, **_samples(outages)}


def frozen(options: Options) -> Iterator[Row]:
    for target in options.among(*Target):
        with ours(networks.figure_11(), Target(target), kind=Frozen) as rig:
            yield {"system": rig.name, **_samples(rig.outages(EGRESS, options.failures))}


def carrier(options: Options) -> Iterator[Row]:
    for system in options.among(*Target, "ovs", "frr"):
        with on_figure_11(system) as rig:
            outages = rig.outages("link:P3:PE2", options.failures, carrier=True)
            yield {"system": rig.name, **_samples(outages)}


def shortest_timers(options: Options) -> Iterator[Row]:
    for _ in options.among(Target.EMBEDDED):
        for interval_ms in (2, 1):
            with ours(networks.figure_11(interval_ms), Target.EMBEDDED) as rig:
                time.sleep(_WATCH_S)
                yield {
                    "timers": _timers(interval_ms),
                    f"false alarms in {_WATCH_S} s": rig.sessions_failed(),
                    **_samples(rig.outages(EGRESS, options.failures)),
                }


def many_pseudowires(options: Options) -> Iterator[Row]:
    for _ in options.among(Target.EMBEDDED):
        for count in (1, _MANY_PSEUDOWIRES):
            began = time.monotonic()
            with ours(networks.figure_11_with_pseudowires(count), Target.EMBEDDED) as rig:
                started_s = time.monotonic() - began
                outages = rig.outages(EGRESS, options.failures)
            spans = [outage._replace(longest_ms=outage.span_ms) for outage in outages]
            yield {"pseudowires": count, "start (s)": round(started_s), **_samples(spans)}


def unprotected(options: Options) -> Iterator[Row]:
    for _ in options.among(Target.EMBEDDED):
        with ours(networks.unprotected_figure_11(), Target.EMBEDDED) as rig:
            yield {"protection": "off", **_samples(rig.outages(EGRESS, options.failures))}


def geant(options: Options) -> Iterator[Row]:
    for _ in options.among(Target.EMBEDDED):
        document = networks.parse(import_network("sndlib/geant", _GEANT_PSEUDOWIRES, seed=1))
        document |= networks.REPAIR_ONLY
        network = networks.network_of(document)
        sender, egress = next(iter(network.pseudowires.values())).ends
        began = time.monotonic()
        with ours(document, Target.EMBEDDED, [sender.customer]) as rig:
            started_s = time.monotonic() - began
            time.sleep(_WATCH_S)
            yield {
                "switches": len(network.routers) + len(network.customers),
                "links": len(network.links),
                "start (s)": round(started_s, 1),
                f"false alarms in {_WATCH_S} s": rig.sessions_failed(),
                **_samples(rig.outages(f"node:{egress.router}", options.failures)),
            }


def every_network(options: Options) -> Iterator[Row]:
    for name, repairs in _REPAIRS.items():
        document = networks.bundled(name) | networks.WITH_CONVERGENCE
        for target in options.targets():
            with ours(document, target, repairs[0][1].split()) as rig:
                for failure, _ in repairs:
                    outages = rig.outages(failure, options.failures)
                    row = {"network": name, "failure": failure, "system": rig.name}
                    yield row | _samples(outages)


def _timers(interval_ms: int) -> str:
    return f"3 x {interval_ms} ms"


def _samples(outages: Sequence[Outage]) -> Row:
    return {
        "outages_ms": [round(outage.longest_ms, 2) for outage in outages],
        "duplicates": sum(outage.duplicates for outage in outages),
    }
