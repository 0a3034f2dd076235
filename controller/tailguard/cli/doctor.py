"""`tailguard doctor`."""

from dataclasses import asdict

import typer

from tailguard.cli.arguments import JsonOption
from tailguard.cli.exits import ExitStatus
from tailguard.cli.output import print_json, print_rows
from tailguard.lab.errors import LabError
from tailguard.lab.targets import default_target


def doctor(as_json: JsonOption = False) -> None:
    """Tell what this machine has and lacks. Exit with status 3 if it cannot run a lab."""
    from tailguard.lab.system import machine

    findings, target = machine.survey(), default_target()
    try:
        machine.require_lab(target)
        obstacle = None
    except LabError as error:
        obstacle = error

    if as_json:
        checks = [asdict(finding) for finding in findings]
        print_json({"lab": obstacle is None, "default_target": target.value, "checks": checks})
    else:
        rows = [
            {"item": each.item, "present": each.present, "needed_for": each.needed_for}
            for each in findings
        ]
        print_rows(rows)
        print()
        for finding in findings:
            if not finding.present:
                print(f"For {finding.item}: {finding.remedy}")
        print(
            "A lab cannot run here yet." if obstacle else f"A lab can run here (target: {target})."
        )
    if obstacle:
        raise typer.Exit(ExitStatus.MACHINE)
