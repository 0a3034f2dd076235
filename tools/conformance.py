"""Writes docs/conformance.md from docs/conformance/*.toml and the tests' `requirement` marks."""

import argparse
import re
import sys
import tomllib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from tools.marks import CollectionError, Mark, find_marks

CHECKOUT = Path(__file__).resolve().parents[1]
PAGE = Path("docs/conformance.md")
LISTS = Path("docs/conformance")

_ID = re.compile(r"(?P<rfc>\d+)d?-[\d.]+-[a-z]+")
_STATUSES = ("Tested", "Not applicable", "Not implemented", "No test")
_INTRODUCTION = """\
# Conformance

Each requirement of the RFCs that Tailguard implements, with the tests that show it or the reason
that there are none. An id is the RFC, its section and a letter; a `d` after the RFC marks an option
that only its draft has. PLAIN is a behaviour that the RFC states without a keyword. The summaries
are model-written, and where one differs from the RFC, the RFC is right.

`make conformance` writes this page from `docs/conformance/*.toml` and the `requirement` marks on
the pytest and PTF tests. `make lint` fails if it is stale, or if a MUST or MUST NOT has neither a
test nor a reason.
"""


class ListError(Exception):
    """A file of requirements is malformed."""


class Line(BaseModel):
    """One table of a TOML file."""

    model_config = ConfigDict(extra="forbid", frozen=True, str_strip_whitespace=True)

    level: Literal["MUST", "MUST NOT", "SHOULD", "SHOULD NOT", "MAY", "PLAIN"]
    summary: str = Field(min_length=1)
    not_applicable: str = ""
    not_implemented: str = ""
    note: str = ""


@dataclass(frozen=True)
class Requirement:
    id: str
    line: Line
    marks: list[Mark] = field(default_factory=list)

    @property
    def rfc(self) -> str:
        return self.id.partition("-")[0].removesuffix("d")

    @property
    def reason(self) -> str:
        return self.line.not_applicable or self.line.not_implemented

    @property
    def status(self) -> str:
        if self.reason:
            return "Not applicable" if self.line.not_applicable else "Not implemented"
        return "Tested" if self.marks else "No test"


def read_lists(folder: Path) -> dict[str, Line]:
    lines = {}
    for path in sorted(folder.glob("*.toml")):
        try:
            tables = tomllib.loads(path.read_text(encoding="utf-8"))
        except tomllib.TOMLDecodeError as error:
            raise ListError(f"{path.name}: {error}") from error
        for name, table in tables.items():
            parts = _ID.fullmatch(name)
            if not parts or path.stem != f"rfc{parts['rfc']}":
                raise ListError(f'{path.name}: "{name}" is not RFC-SECTION-LETTER of this RFC')
            try:
                lines[name] = Line.model_validate(table)
            except ValidationError as error:
                causes = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())
                raise ListError(f"{path.name}: {name}: {'; '.join(causes)}") from error
    return lines


def join(lines: dict[str, Line], marks: Iterable[Mark]) -> list[Requirement]:
    by_id = defaultdict(list)
    for mark in marks:
        by_id[mark.requirement].append(mark)
    return [Requirement(name, line, by_id[name]) for name, line in lines.items()]


def faults(lines: dict[str, Line], marks: list[Mark]) -> Iterator[str]:
    for mark in marks:
        if mark.requirement not in lines:
            yield f"{mark.file}: {mark.test} names {mark.requirement}, which is not in {LISTS}/"
    for each in join(lines, marks):
        if each.line.level.startswith("MUST") and each.status == "No test":
            yield f"{each.id} is a {each.line.level} with neither a test nor a reason"


def render(requirements: list[Requirement]) -> str:
    rfcs = {rfc: list(group) for rfc, group in groupby(requirements, lambda each: each.rfc)}
    page = [_INTRODUCTION, *_table_head("RFC", *_STATUSES)]
    for rfc, group in rfcs.items():
        counts = Counter(each.status for each in group)
        page.append(_row(f"[{rfc}](#rfc-{rfc})", *(str(counts[each]) for each in _STATUSES)))
    for rfc, group in rfcs.items():
        page += ["", f"## RFC {rfc}", "", *_table_head("Id", "Level", "Requirement", "Shown by")]
        page += [_row(f"`{r.id}`", r.line.level, r.line.summary, _evidence(r)) for r in group]
    return "\n".join(page) + "\n"


def _evidence(requirement: Requirement) -> str:
    parts = [f"[{mark.test}](../{mark.file})" for mark in requirement.marks]
    if requirement.reason:
        parts.insert(0, f"{requirement.status}: {requirement.reason}")
    return "<br>".join(filter(None, [*(parts or [requirement.status]), requirement.line.note]))


def _table_head(*titles: str) -> list[str]:
    return [_row(*titles), "|---" * len(titles) + "|"]


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.conformance", description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if it is stale")
    parser.add_argument("--checkout", type=Path, default=CHECKOUT, metavar="DIR")
    arguments = parser.parse_args()
    checkout = arguments.checkout.resolve()
    try:
        lines, marks = read_lists(checkout / LISTS), find_marks(checkout)
    except (ListError, CollectionError) as error:
        print(error, file=sys.stderr)
        return 2

    page, text = checkout / PAGE, render(join(lines, marks))
    found = list(faults(lines, marks))
    if not arguments.check:
        page.write_text(text, encoding="utf-8")
    elif not page.exists() or page.read_text(encoding="utf-8") != text:
        found.append(f"{PAGE} is stale. Run: make conformance")
    for fault in found:
        print(fault, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
