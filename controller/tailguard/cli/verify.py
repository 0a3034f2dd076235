"""`tailguard verify`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import (
    JsonOption,
    NetworkArgument,
    PipelineOption,
    load_network,
    read_failure,
)
from tailguard.cli.exits import ExitStatus
from tailguard.cli.output import console, print_json
from tailguard.cli.simulation_options import SeedOption, open_simulation
from tailguard.cli.view import HtmlOption, save_html

if TYPE_CHECKING:
    from tailguard.verification.verdicts import Result, Verification

_MOST_REASONS = 6
_MOST_NAMED = 2
_STYLES = {"unaffected": "", "repaired": "green", "unprotected": "yellow", "broken": "bold red"}


def verify(
    source: NetworkArgument,
    failure_texts: Annotated[
        list[str] | None,
        typer.Option(
            "--fail",
            metavar="FAILURE",
            help="Try only this one; + joins several. If repeated, each is tried by itself.",
        ),
    ] = None,
    in_full: Annotated[bool, typer.Option("--all", help="List every reason and flow.")] = False,
    require_protected: Annotated[
        bool, typer.Option("--require-protected", help="Exit with 1 on `unprotected` too.")
    ] = False,
    jobs: Annotated[
        int | None,
        typer.Option("--jobs", min=1, help="Failures to try at once. By default, one a core."),
    ] = None,
    html: HtmlOption = None,
    pipeline: PipelineOption = COMPILED_PIPELINE,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Simulate every single node, link and SRLG failure, and judge every flow."""
    network = load_network(source)
    failures = [read_failure(network, text, False, False) for text in failure_texts or ()]

    from tailguard.verification import verify as verify_simulation

    with open_simulation(network, seed, pipeline) as simulation, _progress_bar() as tell:
        found = verify_simulation(
            simulation,
            failures or None,
            jobs=jobs,
            require_protected=require_protected,
            progress=tell,
        )
    if html is not None:
        from tailguard.view.reports import verification_report

        save_html(html, verification_report(simulation, found))
    if as_json:
        print_json(found.to_json())
    else:
        print_summary(network.name, found, in_full)
    if not found.passed:
        raise typer.Exit(ExitStatus.NOT_RESTORED)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.progress import MofNCompleteColumn, Progress

    errors = console(stderr=True)
    # It has no thread to redraw it, since a process that forks should have only one.
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=errors,
        auto_refresh=False,
        transient=True,
        disable=not errors.is_terminal,
    ) as bar:
        task = bar.add_task("Signalling", total=None)
        yield lambda done, total: bar.update(
            task, description="Trying failures", completed=done, total=total, refresh=True
        )


def print_summary(name: str, found: "Verification", in_full: bool) -> None:
    from rich.text import Text

    out = console()
    limit = None if in_full else _MOST_REASONS
    is_cut_short = False
    for verdict in ("unprotected", "broken"):
        groups = _by_reason(found.with_verdict(verdict))
        if groups:
            out.print(f"{verdict.capitalize()}:", style=_STYLES[verdict])
        for reason, results in groups[:limit]:
            out.print(f"  {reason}", soft_wrap=True)
            out.print(f"    {_victims(results, in_full)}", style="dim", soft_wrap=True)
        if more := len(groups) - len(groups[:limit]):
            out.print(f"  and {_counted(more, 'more reason')}")
            is_cut_short = True
    if found.faults:
        out.print("Faults:", style=_STYLES["broken"])
    for fault in found.faults[:limit]:
        out.print(f"  {fault.failure}: {fault.what}", soft_wrap=True)
    if is_cut_short or len(found.faults[:limit]) < len(found.faults):
        out.print("The commonest come first; --all or --json gives the rest.")

    tried = f"{_counted(found.failures, 'failure')} against {_counted(found.flows, 'flow')}"
    counts = [
        Text(f"{count} {verdict}", _STYLES[verdict] if count else "")
        for verdict, count in found.counts().items()
    ]
    out.print(Text.assemble((f"{name}: {tried}: ", "bold"), Text(", ").join(counts), "."))


def _by_reason(results: Sequence["Result"]) -> list[tuple[str | None, list["Result"]]]:
    groups: dict[str | None, list[Result]] = {}
    for result in results:
        groups.setdefault(result.reason, []).append(result)
    return sorted(groups.items(), key=lambda group: -len(group[1]))


def _victims(results: Sequence["Result"], in_full: bool) -> str:
    def listed(names: list[str]) -> str:
        distinct = list(dict.fromkeys(names))
        shown = distinct if in_full else distinct[:_MOST_NAMED]
        more = len(distinct) - len(shown)
        return ", ".join(shown) + (f" and {more} more" if more else "")

    failures = listed([result.failure or "no failure" for result in results])
    flows = listed([f"{r.flow.service} {r.flow.sender} to {r.flow.receiver}" for r in results])
    notes = []
    if all(result.verdict == "unprotected" for result in results):
        notes += ["avoidable"] * all(result.avoidable for result in results)
        notes += ["back after convergence"] * all(result.recovers for result in results)
    return f"{failures}: {flows}" + (f" ({', '.join(notes)})" if notes else "")


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"
