"""Refuses pseudowires, and protection of them, that could not be signalled as they are written."""

from tailguard.config import RouterConfig
from tailguard.config.endpoint_protection import ProtectedSegment
from tailguard.config.pseudowires import PwSegment, SwitchedPseudowire, TerminatedPseudowire
from tailguard.network.errors import MistakeError, Where, require_known
from tailguard.network.pools import Claims


def check_pseudowires(config: RouterConfig) -> None:
    claims = Claims()
    segments: dict[str, int] = {}
    terminated, switched = config.pseudowires.terminated, config.pseudowires.switched
    for key, some in (("terminated", terminated), ("switched", switched)):
        for index in range(len(some)):
            _check_pseudowire(some[index], config, claims, ("pseudowires", key, index))
            segments[some[index].name] = len(some[index].segments)
    for index, advertised in enumerate(config.endpoint_protection.advertise):
        where: Where = ("endpoint_protection", "advertise", index)
        _check_fec(advertised.fec, (*where, "fec"))
        _check_reference(advertised.pseudowire, advertised.segment, segments, where)
        if advertised.protector == config.router_id:
            cause = f"the protector of {advertised.pseudowire} is this router"
            raise MistakeError((*where, "protector"), cause, "Name the one that gets the label.")
    for index, protected in enumerate(config.endpoint_protection.protect):
        where = ("endpoint_protection", "protect", index)
        _check_fec(protected.fec, (*where, "fec"))
        if protected.backup_pe is None:
            _check_reference(protected.backup, protected.backup_segment, segments, where)


def _check_pseudowire(
    pseudowire: TerminatedPseudowire | SwitchedPseudowire,
    config: RouterConfig,
    claims: Claims,
    where: Where,
) -> None:
    name = pseudowire.name
    claims.claim(name, f"the name {name}", f"entry {int(where[-1]) + 1} of '{where[-2]}'", where)
    for place, segment in enumerate(pseudowire.segments, start=1):
        _check_fec(segment, where)
        peer, owner = segment.peer, f"segment {place} of {name}"
        if peer == config.router_id:
            raise MistakeError(where, f"the peer of {name} is this router", "Name the next PE.")
        if peer is None and segment.pw_id is not None:
            cause = f"{name} has a PW ID but no peer"
            raise MistakeError(where, cause, "Add 'peer', or use AIIs for dynamic placement.")
        if (peer is None) != pseudowire.is_dynamic:
            cause = f"only one segment of {name} has a peer"
            raise MistakeError(where, cause, "Give both one, or neither for dynamic placement.")
        if segment.pw_id is not None:
            claims.claim((peer, segment.pw_id), f"PW ID {segment.pw_id} with {peer}", owner, where)
        else:
            claims.claim(segment.saii, f"the AII {segment.saii}", owner, where)


def _check_fec(fec: PwSegment | ProtectedSegment, where: Where) -> None:
    has_pw_id = fec.pw_id is not None
    if has_pw_id != (fec.saii is None) or has_pw_id != (fec.taii is None):
        cause = "a FEC has either a 'pw_id', or both 'saii' and 'taii'"
        raise MistakeError(where, cause, "The first is FEC 128, and the second FEC 129.")
    if not has_pw_id and fec.saii == fec.taii:
        raise MistakeError(where, f"both ends have the AII {fec.saii}", "Change one.")


def _check_reference(name: str, segment: int, segments: dict[str, int], where: Where) -> None:
    require_known(name, segments, "pseudowire", where)
    if segment >= segments[name]:
        raise MistakeError(where, f"{name} has no segment {segment}", "They count from 0.")
