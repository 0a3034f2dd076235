"""How `run` and `simulate` print a report."""

from typing import TYPE_CHECKING

import typer

from tailguard.cli.exits import ExitStatus
from tailguard.cli.output import console, print_json, warn

if TYPE_CHECKING:
    from rich.text import Text

    from tailguard.traffic.report import FlowReport, ObservedPath, Report

_MOST_FLOWS_IN_FULL = 12


def finish_with_report(report: "Report", as_json: bool) -> None:
    """Print the report, and exit with status 1 if a flow was not restored."""
    if as_json:
        print_json(report.to_json())
    else:
        print_report(report)
    warn(*report.faults)
    if not report.restored:
        raise typer.Exit(ExitStatus.NOT_RESTORED)


def print_report(report: "Report") -> None:
    out = console()
    failure = f"Failure {report.failure}" if report.failure else "No failure"
    out.print(f"{failure} (target: {report.target})", style="bold")

    shown = list(report.flows)
    if len(shown) > _MOST_FLOWS_IN_FULL:
        shown = sorted(filter(_was_affected, shown), key=_worst_first)[:_MOST_FLOWS_IN_FULL]
    for flow in shown:
        out.print()
        out.print(_headline(flow))
        for line in _path_lines(flow, failed=report.failure is not None):
            out.print(line, soft_wrap=True)

    out.print()
    if len(shown) < len(report.flows):
        out.print(f"{len(shown)} flows are shown, the worst first; --json gives them all.")
    out.print(_summary(report))


def _was_affected(flow: "FlowReport") -> bool:
    harmed = flow.lost or flow.duplicates or flow.misdelivered or not flow.restored
    return bool(harmed) or flow.before != flow.after


def _worst_first(flow: "FlowReport") -> tuple[bool, float]:
    return flow.restored, -flow.outage_ms


def _headline(report: "FlowReport") -> "Text":
    from rich.text import Text

    if not report.restored:
        verdict = ("NOT RESTORED", "bold red")
    elif _was_affected(report):
        verdict = (f"restored after {report.outage_ms:g} ms", "bold green")
    else:
        verdict = ("unaffected", "green")
    counts = f"{report.lost} of {report.sent} lost, {report.duplicates} duplicated"
    if report.misdelivered:
        counts += f", {report.misdelivered} misdelivered"
    flow = report.flow
    name = f"{flow.service} {flow.sender} to {flow.receiver}: "
    return Text.assemble((name, "bold"), verdict, f" ({counts})")


def _path_lines(flow: "FlowReport", failed: bool) -> list["Text"]:
    if not failed or flow.before == flow.repair == flow.after:
        return [_path_line("path", flow.before)]
    lines = [_path_line("before", flow.before), _path_line("repair", flow.repair)]
    if flow.after != flow.repair:
        lines.append(_path_line("after", flow.after))
    return lines


def _path_line(title: str, path: "ObservedPath | None") -> "Text":
    from rich.text import Text

    line = Text(f"  {title:<7} ")
    if path is None:
        return line.append("nothing was delivered", "red")
    line.append(path.nodes[0])
    for labels, node in zip(path.labels, path.nodes[1:], strict=True):
        arrow = f" -[{' '.join(map(str, labels))}]-> " if labels else " -> "
        line.append(arrow, "cyan").append(node)
    return line


def _summary(report: "Report") -> str:
    if not report.flows:
        return "The network has no service, so no traffic was sent."
    restored = sum(flow.restored for flow in report.flows)
    state = "restored" if report.failure else "delivered"
    return f"{restored} of {len(report.flows)} flows {state}. Label stacks read outermost first."
