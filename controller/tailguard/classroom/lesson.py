"""A lesson's `lesson.toml`. Folders that were handed out must open in every later release."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from tailguard.bundled_files import LESSONS
from tailguard.network.errors import did_you_mean, quote

FORMAT = 1
"""The newest that this release reads. A key of an earlier format never changes its meaning."""

DESCRIPTION = "lesson.toml"
NETWORK = "network.yaml"
SOLUTION = "solution.yaml"
P4_SOURCE = "p4src"
P4_BUILD = "build"


class LessonError(Exception):
    """The lesson itself is missing or faulty, as opposed to the student's answer."""


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Goal(_Table):
    """What one flow must do. Whatever else is asked, it must be delivered, and only once."""

    title: str
    hint: str
    sender: str = Field(alias="from")
    receiver: str = Field(alias="to")
    through: tuple[str, ...] = ()
    avoids: tuple[str, ...] = ()
    fail: str | tuple[str, ...] | None = None
    """Those of a list happen at once."""
    outage_ms: Annotated[float, Field(ge=0)] | None = None
    repair_through: tuple[str, ...] = ()
    glitch_ms: Annotated[float, Field(gt=0, le=10_000)] | None = None
    """The failure is restored after this long, and must not have moved the flow."""

    @model_validator(mode="after")
    def _has_its_failure(self) -> "Goal":
        if not self.fail and (self.outage_ms is not None or self.repair_through or self.glitch_ms):
            raise ValueError("outage_ms, repair_through and glitch_ms need `fail`")
        return self


class Gap(_Table):
    """Text of the pipeline that is left for the student to write."""

    file: str = Field(pattern=r"^\w+\.p4$")
    solution: str
    handed_out: str


class P4Exercise(_Table):
    tests: tuple[Annotated[str, Field(pattern=r"^\w[\w.-]*$")], ...] = Field(min_length=1)
    hint: str
    gaps: tuple[Gap, ...] = Field(alias="gap")


class Lesson(_Table):
    format: Literal[1]
    title: str
    number: int = 0
    goals: tuple[Goal, ...] = Field(alias="goal", min_length=1)
    p4: P4Exercise | None = None


def read_lesson(folder: Path) -> Lesson:
    file = folder / DESCRIPTION
    try:
        table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
        if isinstance(written := table.get("format"), int) and written > FORMAT:
            advice = f"This Tailguard reads up to {FORMAT}, so install a newer one."
            raise LessonError(f"{file} has format {written}. {advice}")
        return Lesson.model_validate(table)
    except (FileNotFoundError, NotADirectoryError) as error:
        advice = "`tailguard lesson start NAME DIR` makes one."
        raise LessonError(f"{folder} is no lesson: it has no {DESCRIPTION}. {advice}") from error
    except ValidationError as error:
        fault = error.errors()[0]
        place = " ".join(str(p + 1) if isinstance(p, int) else p for p in fault["loc"])
        raise LessonError(f"{file}: {place}: {fault['msg']}.") from error
    except (OSError, ValueError) as error:
        raise LessonError(f"Cannot read {file}: {error}") from error


def bundled_lessons() -> dict[str, Lesson]:
    """In the order in which to take them."""
    found = {
        file.parent.name: read_lesson(file.parent) for file in LESSONS.glob(f"*/{DESCRIPTION}")
    }
    return dict(sorted(found.items(), key=lambda item: item[1].number))


def find_lesson(name: str) -> Path:
    """The folder of a bundled lesson or, by its path, of a teacher's own."""
    bundled = bundled_lessons()
    if name in bundled:
        return LESSONS / name
    if Path(name).is_dir():
        return Path(name)
    raise LessonError(f"There is no lesson named {quote(name)}. {did_you_mean(name, bundled)}")
