"""What `--html` writes for `run`, `simulate` and `verify`."""

from collections.abc import Callable, Sequence

from tailguard.lab.client import Lab
from tailguard.network.failures import Failure, parse_failure, single_failures
from tailguard.network.flows import Flow
from tailguard.network.model import Network
from tailguard.simulation import Simulation
from tailguard.traffic.report import Report
from tailguard.verification.verdicts import Verification
from tailguard.view import document, html
from tailguard.view.api import flows_to_follow
from tailguard.view.episode import Episode
from tailguard.view.observed import witnessing
from tailguard.view.routes import Scout
from tailguard.view.simulated import RecordedSimulation

_MOST_MESSAGES = 2_500
_MOST_ENTRIES = 20_000


def simulation_report(simulation: RecordedSimulation, report: Report) -> str:
    simulation.finish_episode()
    return _experiment_page(simulation.network, simulation.followed, simulation.episodes, report)


def lab_report(
    lab: Lab, failure: Failure | None, experiment: Callable[..., Report]
) -> tuple[Report, str]:
    """Runs `experiment`, which is to make `failure`, under watch."""
    flows = flows_to_follow(lab.network)
    with witnessing(lab, flows, failure) as witness:
        report = experiment(witness=witness.conclude)
    return report, _experiment_page(lab.network, flows, [witness.episode], report)


def _experiment_page(
    network: Network, flows: Sequence[Flow], episodes: Sequence[Episode], report: Report
) -> str:
    data = {
        "source": report.target
        if report.target == "simulation"
        else f"lab, {report.target} switch",
        "network": document.describe_network(network, flows),
        "flowsLeftOut": len(report.flows) - len(flows),
        "episodes": [document.describe_episode(network, episode, flows) for episode in episodes],
        "signalling": [document.describe_signalling(each, _MOST_MESSAGES) for each in episodes],
        "tables": [_tables(network, episode) for episode in episodes],
        "report": report.to_json(),
    }
    return html.render(f"{network.name}: {episodes[-1].title}", "player.js", data)


def _tables(network: Network, episode: Episode) -> list[object]:
    """Each router's, in order; None for those that would make the file too large to send."""
    tables: list[object] = []
    room = _MOST_ENTRIES
    for router in network.routers:
        entries = document.describe_table(episode, router) if room > 0 else None
        room -= len(entries or ())
        tables.append(entries)
    return tables


def verification_report(simulation: Simulation, found: Verification) -> str:
    """The simulation must be as `verify` left it: settled, and with nothing failed."""
    network, scout = simulation.network, Scout(simulation.fabric)
    flows = list(dict.fromkeys(result.flow for result in found.results))
    numbers = {flow: number for number, flow in enumerate(flows)}
    failures = dict.fromkeys(result.failure for result in found.results if result.failure)
    data = {
        "network": document.describe_network(network, flows),
        "routes": [scout.glance(flow).to_json() for flow in flows],
        "failures": [document.describe_failure(parse_failure(network, text)) for text in failures],
        "verification": found.to_json(),
        "tried": _by_name_on_map(network, found.tried),
        "requireProtected": found.require_protected,
        "flowOfResult": [numbers[result.flow] for result in found.results],
    }
    return html.render(f"{network.name}: verdicts", "verdicts.js", data)


def _by_name_on_map(network: Network, texts: Sequence[str]) -> dict[str, str]:
    """The map knows a link by its ends in the file's order, and a user may give them in either."""
    links = {each.cuts: each.text for each in single_failures(network) if each.is_link}
    failures = (parse_failure(network, text) for text in texts)
    return {links.get(f.cuts, f.text) if f.is_link else f.text: f.text for f in failures}
