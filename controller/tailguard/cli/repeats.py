"""Refusing an option that is given twice, where the parser would keep the last without a word."""

from collections import Counter
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from tailguard.cli.exits import ExitStatus, give_up


def refuse_repeats(app: typer.Typer) -> None:
    """In every command that `app` has by now, however deep."""
    for command in app.registered_commands:
        command.cls = _Command
    for group in app.registered_groups:
        if group.typer_instance:
            refuse_repeats(group.typer_instance)


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:  # Shell completion reads unfinished lines.
            _, _, given = self.make_parser(ctx).parse_args(list(args))
            for option, times in Counter(given).items():
                if times > 1 and isinstance(option, TyperOption) and _keeps_only_last(option):
                    name = "/".join([*option.opts, *option.secondary_opts])
                    give_up(ExitStatus.BAD_INPUT, f"{name} is given {times} times. Give it once.")
        return super().parse_args(ctx, args)


def _keeps_only_last(option: TyperOption) -> bool:
    """A plain flag means the same however often it is given."""
    return bool(option.secondary_opts) if option.is_flag else not (option.multiple or option.count)
