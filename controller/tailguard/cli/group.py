"""A group of commands that guesses at a mistyped one as the rest of Tailguard does."""

from typing import Any

from typer.core import TyperGroup

from tailguard.network.file.spelling import intended


class Group(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name = args[0]
        if name not in self.commands and not name.startswith("-") and not ctx.resilient_parsing:
            meant = intended(name, self.commands)
            ctx.fail(f"No such command {name!r}." + (f" Did you mean {meant!r}?" if meant else ""))
        return super().resolve_command(ctx, args)
