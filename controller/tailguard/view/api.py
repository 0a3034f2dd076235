"""What the page may ask of the simulation or lab behind it."""

import threading
from collections.abc import Sequence
from typing import Protocol

from tailguard.network.errors import did_you_mean, quote
from tailguard.network.failures import Failure, parse_failure
from tailguard.network.flows import Flow, flows
from tailguard.network.model import Network
from tailguard.protocols.runtime import Json
from tailguard.simulation.errors import BadRequestError
from tailguard.view import document, html
from tailguard.view.episode import Episode

MOST_FLOWS = 200
_MOST_MESSAGES = 20_000


class Recorder(Protocol):
    """Each `record_` method returns once it has added an episode."""

    network: Network
    followed: list[Flow]
    source: str
    episodes: list[Episode]

    def start(self) -> None: ...
    def record_failure(self, failure: Failure) -> None: ...
    def record_restoration(self, failure: str) -> None: ...
    def catch_up(self) -> None: ...


def flows_to_follow(network: Network, services: Sequence[str] = ()) -> list[Flow]:
    """Those of the services named, or else of all, and no more than a page can show."""
    offered = list(dict.fromkeys(flow.service for flow in flows(network)))
    for name in services:
        if name not in offered:
            hint = did_you_mean(name, offered)
            raise BadRequestError(f"No flow starts on a service named {quote(name)}. {hint}")
    return [flow for flow in flows(network) if not services or flow.service in services][
        :MOST_FLOWS
    ]


class Api:
    """One request at a time, since neither a simulation nor a recording can be shared."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._turn = threading.Lock()
        network = recorder.network
        data = {
            "source": recorder.source,
            "network": document.describe_network(network, recorder.followed),
            "flowsLeftOut": len(flows(network)) - len(recorder.followed),
        }
        self.page = html.render(network.name, "player.js", data)

    def call(self, name: str, request: Json) -> object:
        with self._turn:
            match name, request:
                case "episodes", {"since": int(since)}:
                    self._recorder.catch_up()
                    return self._episodes(since)
                case "fail", {"failure": str(text), "carrier": bool(carrier)}:
                    failure = parse_failure(self._recorder.network, text, carrier=carrier)
                    self._recorder.record_failure(failure)
                    return None
                case "restore", {"failure": str(text)}:
                    self._recorder.record_restoration(text)
                    return None
                case "table", {"episode": int(number), "router": str(router)}:
                    return document.describe_table(self._episode(number), router)
                case "signalling", {"episode": int(number)}:
                    return document.describe_signalling(self._episode(number), _MOST_MESSAGES)
            raise BadRequestError(f"The page has no request {quote(name)} with these fields.")

    def _episodes(self, since: int) -> list[Json]:
        recorder = self._recorder
        return [
            document.describe_episode(recorder.network, episode, recorder.followed)
            for episode in recorder.episodes[max(0, since) :]
        ]

    def _episode(self, number: int) -> Episode:
        if not 0 <= number < len(self._recorder.episodes):
            raise BadRequestError(f"There is no episode {number}.")
        return self._recorder.episodes[number]
