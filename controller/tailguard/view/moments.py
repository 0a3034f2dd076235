"""The milestones of one flow in an episode, which the page's timeline shows."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from tailguard.network.flows import Flow
from tailguard.network.model import Network
from tailguard.view.episode import BEFORE, Episode, Step
from tailguard.view.routes import Route


class Moment(NamedTuple):
    time_us: int
    kind: str
    title: str
    detail: str


def moments(network: Network, episode: Episode, flow: Flow) -> list[Moment]:
    track = episode.tracks[flow]
    found = [*_cause(episode), *_changes(episode, track), *_convergence(episode)]
    if track[0].time_us == BEFORE:
        found += _expiry(network, episode, track)
    return sorted(found, key=lambda moment: (moment.time_us, moment.kind != "expiry"))


def outage_us(episode: Episode, flow: Flow) -> int:
    """For how long the flow was not delivered."""
    track = episode.tracks[flow]
    times = [*(max(step.time_us, episode.start_us) for step in track), episode.end_us]
    spans = zip(track, pairwise(times), strict=True)
    return sum(end - start for step, (start, end) in spans if not step.route.copies)


def _cause(episode: Episode) -> Iterator[Moment]:
    if episode.made:
        noticed = all(failure.carrier for failure in episode.made)
        detail = "Both ends lose carrier" if noticed else "It is silent, so only BFD can tell"
        yield Moment(episode.start_us, "failure", "Failure", f"{episode.title}. {detail}.")
    elif episode.restored:
        yield Moment(episode.start_us, "restoration", "Restoration", f"{episode.title}.")


def _expiry(network: Network, episode: Episode, track: Sequence[Step]) -> Iterator[Moment]:
    """At the first node of the flow's path that faces the failure."""
    cuts = sorted(cut for failure in episode.made if not failure.carrier for cut in failure.cuts)
    for near, far in pairwise(track[0].route.path.nodes):
        for index, sender in cuts:
            link = network.links[index]
            heard_us = episode.last_bfd_us.get((index, sender))
            listener = link.end_facing(sender).node
            is_one_way = (index, listener) not in cuts
            faces_it = listener == near or is_one_way
            if heard_us is not None and {sender, listener} == {near, far} and faces_it:
                detection_us = link.bfd.interval_us * link.bfd.multiplier
                detail = f"{listener} last heard from {sender} {detection_us / 1000:g} ms ago."
                yield Moment(heard_us + detection_us, "expiry", "BFD expiry", detail)
                return


def _convergence(episode: Episode) -> Iterator[Moment]:
    for event in episode.events:
        if event["kind"] == "convergence" and (episode.made or episode.restored):
            detail = f"{event['router']} is the first router to compute new routes."
            time_us = round(float(str(event["time"])) * 1e6)
            yield Moment(time_us, "convergence", "Convergence", detail)
            return


def _changes(episode: Episode, track: Sequence[Step]) -> Iterator[Moment]:
    delivered: Route | None = track[0].route if track[0].route.copies else None
    is_repaired = False
    for (_, old), (time_us, new) in pairwise(track):
        if new.copies > 1 >= old.copies:
            yield Moment(time_us, "loss", "Duplicates", f"{new.copies} copies arrive.")
        elif not new.copies:
            if old.copies and (is_repaired or not episode.made):
                detail = f"Packets get no further than {new.path.nodes[-1]}."
                yield Moment(time_us, "loss", "Loss", detail)
        elif not old.copies or delivered is None or new.path.nodes != delivered.path.nodes:
            yield Moment(time_us, *_name_of_change(episode, is_repaired), _news(delivered, new))
            is_repaired = True
        if new.copies:
            delivered = new


def _news(old: Route | None, new: Route) -> str:
    nodes = new.path.nodes
    if old is None:
        return f"It reaches {nodes[-1]}."
    known = set(pairwise(old.path.nodes))
    hops = [hop for hop in pairwise(nodes) if hop not in known]
    if not hops:
        return "It takes the same way as before."
    return f"From {hops[0][0]} it now goes to {', '.join(to for _, to in hops)}."


def _name_of_change(episode: Episode, is_repaired: bool) -> tuple[str, str]:
    if episode.restored:
        return "reversion", "Reversion"
    if not episode.made:
        return "global", "New path" if is_repaired else "First packet"
    return ("global", "Global repair") if is_repaired else ("repair", "First repaired packet")
