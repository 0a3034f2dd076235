"""Networks and episodes as the JSON that the page draws."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from tailguard.network.failures import Failure, single_failures
from tailguard.network.flows import Flow
from tailguard.network.model import Customer, Network, Router
from tailguard.protocols.runtime import SECOND, Json
from tailguard.simulation.observation.messages import LoggedMessage
from tailguard.view.episode import Episode, subject
from tailguard.view.layout import lay_out
from tailguard.view.moments import moments, outage_us
from tailguard.wire import ospf
from tailguard.wire.capture import format_message

_TELLING_FIELDS = {
    "name": "{}",
    "prefix": "{}",
    "pw_id": "PW {}",
    "root": "root {}",
    "taii": "to {}",
    "code": "{}",
    "context_identifier": "context {}",
    "label": "label {}",
}
_TELLING_KINDS = re.compile("Protect|Explicit(?!Route$)|Upstream|Plr|SecondaryExplicit")
_MOST_IN_A_GIST = 4
_ROUTINE_TYPES = ("Hello", "KeepAlive", "KEEPALIVE")
_OSPF_SHARE = 25
"""OSPF has one row for this many of the other protocols'."""


def describe_network(network: Network, flows: Sequence[Flow]) -> Json:
    drawing = lay_out(network)
    link_failures = [f for f in single_failures(network) if f.text.startswith("link:")]
    nodes: dict[str, Router | Customer] = {**network.routers, **network.customers}
    return {
        "name": network.name,
        "width": drawing.width,
        "height": drawing.height,
        "crowded": drawing.is_crowded,
        "nodes": [
            {
                "name": name,
                "router": name in network.routers,
                "address": str(nodes[name].address),
                **box.to_json(),
            }
            for name, box in drawing.boxes.items()
        ],
        "links": [
            {
                "ends": [end.node for end in link.ends],
                "metric": None if link.is_circuit else link.metric,
                "srlgs": sorted(link.srlgs),
                "failure": failure.text,
            }
            for link, failure in zip(network.links, link_failures, strict=True)
        ],
        "flows": [describe_flow(flow) for flow in flows],
    }


def describe_flow(flow: Flow) -> Json:
    group = str(flow.group) if flow.group else None
    return {"service": flow.service, "from": flow.sender, "to": flow.receiver, "group": group}


def describe_failure(failure: Failure) -> Json:
    return {
        "text": failure.text,
        "subject": subject(failure),
        "nodes": sorted(failure.nodes),
        "links": sorted({index for index, _ in failure.cuts}),
    }


def describe_episode(network: Network, episode: Episode, flows: Sequence[Flow]) -> Json:
    return {
        "title": episode.title,
        "duration": episode.milliseconds(episode.end_us),
        "failuresBefore": [describe_failure(failure) for failure in episode.failures_before],
        "failures": [describe_failure(failure) for failure in episode.failures],
        "remarks": episode.remarks,
        "tracks": [_describe_track(network, episode, flow) for flow in flows],
    }


def _describe_track(network: Network, episode: Episode, flow: Flow) -> Json:
    return {
        "outage": round(outage_us(episode, flow) / 1000, 1),
        "steps": [
            {"time": episode.milliseconds(time_us), **route.to_json()}
            for time_us, route in episode.tracks[flow]
        ],
        "moments": [
            {"time": episode.milliseconds(time_us), "kind": kind, "title": title, "detail": detail}
            for time_us, kind, title, detail in moments(network, episode, flow)
        ],
    }


def describe_table(episode: Episode, router: str) -> list[Json]:
    """The rows of `show forwarding`, each with the time `since` and `until` which it held."""
    entries: list[Json] = []
    held: dict[str, Json] = {}
    for time_us, switch in episode.tables.get(router, ()):
        time = episode.milliseconds(time_us)
        now = {json.dumps(entry): entry for entry in switch.label_entries()}
        for gone in held.keys() - now.keys():
            held.pop(gone)["until"] = time
        for key, entry in now.items():
            if key not in held:
                held[key] = entry | {"since": time, "until": None}
                entries.append(held[key])
    return entries


def describe_signalling(episode: Episode, most: int) -> Json:
    """The first messages, and the routers' events among them."""
    messages = episode.messages()
    flooding = [message for message in messages if message.protocol == "ospf"]
    others = [message for message in messages if message.protocol != "ospf"]
    # Flooding repeats itself on every link, so OSPF has a small share, in which news goes first.
    flooding.sort(key=lambda message: _is_routine(episode, message))
    shown = [*flooding[: most // _OSPF_SHARE], *others[:most]]
    events = [
        {
            "time": episode.milliseconds(float(str(event["time"])) * SECOND),
            "from": event["router"],
            "to": event["router"],
            "protocol": "event",
            "type": event["kind"],
            "gist": event["text"],
            "text": f"{event['router']}: {event['text']}",
        }
        for event in episode.events[:most]
    ]
    rows = [*events, *(_describe_message(episode, message) for message in shown)]
    left_out = len(messages) - len(shown)
    return {"rows": sorted(rows, key=lambda row: row["time"]), "leftOut": left_out}


def _is_routine(episode: Episode, message: LoggedMessage) -> bool:
    """Of OSPF, only a router's own word of a change is news, and nothing is at the start."""
    packet = message.message
    if not isinstance(packet, ospf.Packet):
        return message.type in _ROUTINE_TYPES
    lsas = packet.body.lsas if isinstance(packet.body, ospf.LinkStateUpdate) else ()
    is_own = any(lsa.header.advertising_router == packet.router_id for lsa in lsas)
    return not (is_own and (episode.made or episode.restored))


def _describe_message(episode: Episode, message: LoggedMessage) -> Json:
    described = message.captured.describe()
    packet = message.message
    words = (
        _lsas_in(packet) if isinstance(packet, ospf.Packet) else _telling(described.get("fields"))
    )
    telling = list(dict.fromkeys(words))
    return {
        "time": episode.milliseconds(message.time_us),
        "from": message.sender,
        "to": message.receiver,
        "protocol": message.protocol,
        "type": message.type,
        "routine": _is_routine(episode, message),
        "gist": ", ".join(telling[:_MOST_IN_A_GIST]),
        "text": format_message(described).partition(": ")[2],
    }


def _lsas_in(packet: ospf.Packet) -> Iterator[str]:
    match packet.body:
        case ospf.LinkStateUpdate(lsas):
            headers = [lsa.header for lsa in lsas]
        case ospf.LinkStateAcknowledgment() | ospf.DatabaseDescription():
            headers = list(packet.body.headers)
        case _:
            return
    for header in headers:
        flushed = " flushed" if header.age == ospf.MAX_AGE else ""
        yield f"{header.kind} LSA of {header.advertising_router}{flushed}"


def _telling(value: Any) -> Iterator[str]:
    """The few words by which one message is told from the next."""
    if isinstance(value, list):
        for item in value:
            yield from _telling(item)
    elif isinstance(value, dict) and value.get("kind") != "RecordRoute":
        for name, field in value.items():
            if name == "kind" and _TELLING_KINDS.search(field):
                yield field
            elif name in _TELLING_FIELDS and isinstance(field, str | int):
                yield _TELLING_FIELDS[name].format(field)
            else:
                yield from _telling(field)
