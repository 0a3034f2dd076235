"""The `tailguard` command.

Each module here imports what is slow to load inside its commands, so that help and shell
completion answer at once.
"""

import io
import sys
from typing import Annotated

import typer

from tailguard.cli import (
    capture,
    check,
    config,
    decode,
    doctor,
    execute,
    failures,
    import_,
    lesson,
    lifecycle,
    router,
    run,
    shell,
    show,
    simulate,
    trace,
    verify,
    view,
)
from tailguard.cli.group import Group
from tailguard.cli.repeats import refuse_repeats

app = typer.Typer(
    name="tailguard",
    cls=Group,
    help="An MPLS fast-reroute router in P4, and a lab in which to watch it repair a failure.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_STUDY = "Study a network"
_LAB = "Keep a lab up (needs root)"
_INSPECT = "Look inside"
_MACHINE = "This machine"

app.command("check", rich_help_panel=_STUDY)(check.check)
app.command("run", rich_help_panel=_STUDY)(run.run)
app.command("simulate", rich_help_panel=_STUDY)(simulate.simulate)
app.command("verify", rich_help_panel=_STUDY)(verify.verify)
app.command("import", rich_help_panel=_STUDY)(import_.import_)
app.add_typer(lesson.app, name="lesson", rich_help_panel=_STUDY)
app.command("up", rich_help_panel=_LAB)(lifecycle.up)
app.command("down", rich_help_panel=_LAB)(lifecycle.down)
app.command("status", rich_help_panel=_LAB)(lifecycle.status)
app.command("fail", rich_help_panel=_LAB)(failures.fail)
app.command("restore", rich_help_panel=_LAB)(failures.restore)
app.command("reboot", rich_help_panel=_LAB)(failures.reboot)
app.command("revert", rich_help_panel=_LAB)(failures.revert)
app.command("protector", rich_help_panel=_LAB)(failures.protector)
app.command("join", rich_help_panel=_LAB)(failures.join)
app.command("leave", rich_help_panel=_LAB)(failures.leave)
app.command("exec", rich_help_panel=_LAB)(execute.execute)
app.command("cli", rich_help_panel=_LAB)(execute.mininet_prompt)
app.command("view", rich_help_panel=_INSPECT)(view.view)
app.command("show", rich_help_panel=_INSPECT)(show.show)
app.command("trace", rich_help_panel=_INSPECT)(trace.trace)
app.command("capture", rich_help_panel=_INSPECT)(capture.capture)
app.command("decode", rich_help_panel=_INSPECT)(decode.decode)
app.command("shell", rich_help_panel=_INSPECT)(shell.shell)
app.command("config", rich_help_panel=_MACHINE)(config.config)
app.command("router", rich_help_panel=_MACHINE)(router.router)
app.command("doctor", rich_help_panel=_MACHINE)(doctor.doctor)
refuse_repeats(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"tailguard {version('tailguard')}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the locale.
    app()
