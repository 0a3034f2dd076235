"""The rows of `show rsvp`: one for each LSP, and for each leaf of a tree."""

from collections.abc import Iterator

from tailguard.forwarding.entries import InLabel
from tailguard.forwarding.fib import Fib
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp.lsps import Lsps
from tailguard.protocols.rsvp.routes import recorded_hops
from tailguard.protocols.rsvp.state import SubLsp
from tailguard.protocols.runtime import Json
from tailguard.wire.rsvp import RroFlag

_WORDS = {
    RroFlag.LOCAL_PROTECTION_AVAILABLE: "available",
    RroFlag.NODE_PROTECTION: "node",
    RroFlag.BANDWIDTH_PROTECTION: "bandwidth",
    RroFlag.LOCAL_PROTECTION_IN_USE: "in use",
}


def describe(fib: Fib, igp: Igp, lsps: Lsps) -> Iterator[Json]:
    for sub in lsps.subs.values():
        key, resv, flags = sub.path.key, sub.resv, sub.lsp.guard.flags(sub)
        beyond = recorded_hops(igp, resv.recorded) if resv else []
        fault = fib.fault(InLabel(sub.lsp.label)) if sub.lsp.label else None
        yield {
            "lsp": sub.path.attribute.name,
            "role": "ingress" if sub.lsp.owner else "egress" if sub.port is None else "transit",
            "state": fault or _state(sub, flags),
            "from": igp.identify(key.sender.sender),
            "to": igp.identify(key.destination),
            "tunnel_id": key.session.tunnel_id,
            "lsp_id": key.sender.lsp_id,
            "in_label": sub.lsp.label,
            "out_label": resv.label if resv else None,
            "route": [hop.router for hop in beyond],
            "bandwidth": round(sub.path.bandwidth),
            "protection": [word for flag, word in _WORDS.items() if flag in flags],
        }


def _state(sub: SubLsp, flags: RroFlag) -> str:
    if RroFlag.LOCAL_PROTECTION_IN_USE in flags:
        return "repaired"
    if sub.is_cut:
        return "down"
    return "up" if sub.is_up else "signalling"
