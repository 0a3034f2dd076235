"""A described message as indented text, for a terminal."""

from collections.abc import Iterator

from tailguard.wire.capture.fields import Json

_INDENT = "  "
_AMBIGUOUS = "ambiguous: the capture lacks an OPEN, and with ADD-PATH (RFC 7911) this would be"


def format_message(described: dict[str, Json]) -> str:
    heading = "Frame {frame}: {name} {type}, {source} > {destination}".format(
        name=described["protocol"].upper(), **described
    )
    if "error" in described:
        return f"{heading}\n{_INDENT}malformed: {described['error']}"
    lines = list(_lines(described["fields"], ""))
    if "alternative" in described:
        lines.append(_AMBIGUOUS)
        lines += (_INDENT + line for line in _lines(described["alternative"], ""))
    return "\n".join([heading, *(_INDENT + line for line in lines)])


def _lines(fields: dict[str, Json], label: str) -> Iterator[str]:
    """One line for a value's plain fields, and beneath it the values that it holds."""
    plain: list[str] = []
    nested: list[str] = []
    for name, value in fields.items():
        if isinstance(value, dict):
            nested += _lines(value, f"{_words(name)}: ")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            nested += (line for item in value for line in _lines(item, ""))
        elif name != "kind" and value is not False and value not in ("", []):
            plain.append(_words(name) if value is True else f"{_words(name)} {_plain(value)}")
    kind = fields.get("kind")
    summary = ": ".join(part for part in (kind, ", ".join(plain)) if part)
    if summary:
        yield label + summary
    yield from (_INDENT + line if kind else line for line in nested)


def _words(name: str) -> str:
    return name.replace("_", " ")


def _plain(value: Json) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_plain, value))}]"
    text = str(value)
    return text if text.isprintable() else ascii(text)  # A peer's text must not drive the terminal.
