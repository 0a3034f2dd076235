"""`tailguard lesson`."""

import shlex
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailguard.bundled_files import LESSONS
from tailguard.cli.arguments import JsonOption
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.group import Group
from tailguard.cli.output import console, print_json, print_rows
from tailguard.cli.simulation_options import simulation_errors

if TYPE_CHECKING:
    from tailguard.classroom.check import Finding

app = typer.Typer(
    cls=Group, help="Learn by doing: lessons that need no root.", no_args_is_help=True
)


def _complete_lesson(incomplete: str) -> list[str]:
    names = (folder.name for folder in LESSONS.iterdir() if folder.is_dir())
    return sorted(name for name in names if name.startswith(incomplete))


@contextmanager
def _lesson_errors() -> Iterator[None]:
    from tailguard.classroom.lesson import LessonError

    try:
        yield
    except LessonError as error:
        give_up(ExitStatus.BAD_INPUT, error)


@app.command("list")
def list_(as_json: JsonOption = False) -> None:
    """List the lessons, in the order in which to take them."""
    from tailguard.classroom.lesson import bundled_lessons

    rows = [
        {"name": name, "title": lesson.title, "needs": ["p4c"] if lesson.p4 else []}
        for name, lesson in bundled_lessons().items()
    ]
    print_rows(rows, as_json)


@app.command()
def start(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="A bundled lesson, or the folder of your own.",
            autocompletion=_complete_lesson,
        ),
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    solution: Annotated[bool, typer.Option("--solution", help="Hand it out solved.")] = False,
) -> None:
    """Copy a lesson into a folder to work in."""
    from tailguard.classroom.handout import hand_out
    from tailguard.classroom.lesson import find_lesson

    with _lesson_errors():
        hand_out(find_lesson(name), folder, solution)
    typer.echo(f"Read {folder / 'README.md'}, and work in that folder. To see how you are doing:")
    typer.echo(f"  tailguard lesson check {shlex.quote(str(folder))}")


@app.command()
def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The lesson's folder.")] = Path(),
    against: Annotated[
        str | None,
        typer.Option(
            "--against",
            metavar="NAME",
            help="Take the goals from this lesson, not from the folder's own copy.",
            autocompletion=_complete_lesson,
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate the answer in a folder. The exit status is 0 if it meets every goal, else 1."""
    from tailguard.classroom.check import MachineError
    from tailguard.classroom.check import check as judge
    from tailguard.classroom.lesson import find_lesson, read_lesson

    with _lesson_errors(), simulation_errors():
        lesson = read_lesson(folder if against is None else find_lesson(against))
        try:
            findings = list(judge(lesson, folder))
        except MachineError as error:
            give_up(ExitStatus.MACHINE, error)
    passed = not any(finding.fault for finding in findings)
    if as_json:
        goals = [finding.to_json() for finding in findings]
        print_json({"lesson": lesson.title, "passed": passed, "goals": goals})
    else:
        _print_findings(lesson.title, findings, passed)
    if not passed:
        raise typer.Exit(ExitStatus.NOT_RESTORED)


def _print_findings(title: str, findings: list["Finding"], passed: bool) -> None:
    from rich.text import Text

    out = console()
    for finding in findings:
        mark = ("not yet", "bold red") if finding.fault else ("met    ", "green")
        out.print(Text.assemble(mark, "  ", finding.title), soft_wrap=True)
        if finding.fault:
            advice = finding.fault + (f"\nHint: {finding.hint}" if finding.hint else "")
            out.print(textwrap.indent(advice, " " * 9), soft_wrap=True)
    out.print(f"{title}: {'passed' if passed else 'not passed yet'}.", style="bold")
