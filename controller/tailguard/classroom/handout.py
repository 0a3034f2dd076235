"""Copying a lesson into a student's folder."""

from pathlib import Path

from tailguard import bundled_files
from tailguard.classroom.lesson import (
    NETWORK,
    P4_SOURCE,
    SOLUTION,
    LessonError,
    P4Exercise,
    read_lesson,
)


def hand_out(source: Path, folder: Path, solved: bool = False) -> None:
    """Nothing is overwritten, and nothing is written unless the whole lesson can be read."""
    try:
        files = _files(source, solved)
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise LessonError(f"{folder} is in use. Name a new folder, so that no work is lost.")
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise LessonError(f"Cannot copy the lesson: {error.filename}: {error.strerror}.") from error


def _files(source: Path, solved: bool) -> dict[Path, bytes]:
    lesson = read_lesson(source)
    found = (file for file in source.rglob("*") if file.is_file() and file.name != SOLUTION)
    files = {file.relative_to(source): file.read_bytes() for file in found}
    if lesson.p4:
        files |= _pipeline(lesson.p4, solved)
    elif solved:
        files[Path(NETWORK)] = (source / SOLUTION).read_bytes()
    return files


def _pipeline(exercise: P4Exercise, solved: bool) -> dict[Path, bytes]:
    """The product's own P4 source with gaps cut into it, so the two cannot drift apart."""
    texts = {f.name: f.read_text(encoding="utf-8") for f in bundled_files.P4_SOURCE.glob("*.p4")}
    for gap in exercise.gaps:
        if texts.get(gap.file, "").count(gap.solution) != 1:
            raise LessonError(f"{gap.file} does not have this text exactly once:\n{gap.solution}")
        if not solved:
            texts[gap.file] = texts[gap.file].replace(gap.solution, gap.handed_out)
    return {Path(P4_SOURCE, name): text.encode() for name, text in texts.items()}
