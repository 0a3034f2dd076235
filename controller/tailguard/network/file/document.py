"""YAML text to plain lists, mappings and strings that remember their lines.

The document is built from the parser's events, not by its loader, so that every scalar stays the
text that was written (`NO` and `010` are names) and the limits apply before any work is done.
"""

import unicodedata
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.events import (
    AliasEvent,
    DocumentStartEvent,
    MappingEndEvent,
    ScalarEvent,
    SequenceEndEvent,
    SequenceStartEvent,
)
from ruamel.yaml.reader import Reader

from tailguard.network.errors import NetworkFileError, Where, did_you_mean, quote
from tailguard.network.file.text_file import check_size

MAX_DEPTH = 20
MAX_VALUES = 1_000_000
"""Keys, scalars, lists and mappings, with each alias counted as all that it stands for."""

_MERGE_KEY = "<<"
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_NO_BREAK_SPACES = {0x00A0: " ", 0x202F: " "}


class Null(str):
    """A scalar that YAML reads as null. Where a name is expected it is that name."""


class _List(list[Any]):
    lines: list[int]


class _Mapping(dict[str, Any]):
    lines: dict[str, int]


def read_document(text: str, file: str) -> object:
    check_size(len(text), file)
    lines = _clean_lines(text)
    text = "\n".join(lines)
    if found := Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        cause = f"the control character U+{ord(found.group()):04X} is not allowed"
        raise NetworkFileError(file, line, cause, "Remove it, and save the file as plain text.")
    try:
        return _build(text, file)
    except MarkedYAMLError as error:
        raise _explain_syntax(error, lines, file) from None


def line_of(document: object, where: Where) -> int:
    """The line of the value at `where`, or of the nearest thing around it that was written."""
    line = 1
    for step in where:
        if isinstance(document, _Mapping) and isinstance(step, str) and step in document:
            line, document = document.lines[step], document[step]
        elif isinstance(document, _List):
            # A list of names is short for a mapping, so a step into it may be a name.
            index = document.index(step) if step in document else step
            if isinstance(index, int) and index < len(document):
                line, document = document.lines[index], document[index]
    return line


def _clean_lines(text: str) -> list[str]:
    """Evens out what editors do unseen: marks, line ends, accents, pasted and trailing blanks."""
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))
    text = text.translate(_NO_BREAK_SPACES).replace("\r\n", "\n").replace("\r", "\n")
    return [line.rstrip(" \t") for line in text.split("\n")]


def _build(text: str, file: str) -> object:
    try:
        return _Builder(YAML(typ="safe").parse(text), file).document()
    except MarkedYAMLError as error:
        # The C parser is twenty times faster, but refuses the colons of `[2001:db8::1]`.
        index = error.problem_mark.index
        if text[index : index + 1] != ":":
            raise
    yaml = YAML(typ="safe", pure=True)
    try:
        return _Builder(yaml.parse(text), file).document()
    except (OverflowError, ValueError):  # It passes any escaped number to chr().
        cause = "an escape is not a Unicode character"
        raise NetworkFileError(file, None, cause, "Look for a mistyped \\U in quotes.") from None


def _explain_syntax(error: MarkedYAMLError, lines: list[str], file: str) -> NetworkFileError:
    index = min(error.problem_mark.line, len(lines) - 1)
    if "\t" in lines[index].partition("#")[0]:
        return NetworkFileError(file, index + 1, "YAML does not allow a tab here", "Use spaces.")
    context = error.context or ""
    if lines[index].lstrip().startswith("```"):
        suggestion = "Remove the Markdown fence."
    elif "flow sequence" in context or "flow mapping" in context or "quoted" in context:
        index = error.context_mark.line
        suggestion = "Close each bracket and quote, and put a comma between items."
    elif "simple key" in context:
        index = error.context_mark.line
        suggestion = "Write a colon and a space after the key."
    else:
        suggestion = "Check the indentation and the colons of this line and the one above."
    return NetworkFileError(file, index + 1, f"not valid YAML ({error.problem})", suggestion)


class _Builder:
    def __init__(self, events: Iterator[Any], file: str) -> None:
        self._events = events
        self._file = file
        self._values = 0
        self._anchors: dict[str, tuple[object, int]] = {}

    def document(self) -> object:
        document: object = None
        for event in self._events:
            if isinstance(event, DocumentStartEvent):
                value = self._value(next(self._events), depth=0)
                if isinstance(value, Null):
                    continue
                if document is not None:
                    raise self._error(event, "a second document starts here", "Remove the '---'.")
                document = value
        return document

    def _value(self, event: Any, depth: int) -> object:
        if isinstance(event, AliasEvent):
            return self._alias(event)
        values_before = self._values
        self._count(1, event)
        value: object
        if isinstance(event, ScalarEvent):
            value = Null(event.value) if not event.style and event.value in _NULLS else event.value
        elif depth == MAX_DEPTH:
            cause = f"nesting is deeper than the limit of {MAX_DEPTH} levels"
            raise self._error(event, cause, "Look for brackets that are not closed.")
        elif isinstance(event, SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - values_before
        return value

    def _alias(self, event: Any) -> object:
        if event.anchor not in self._anchors:
            suggestion = did_you_mean(event.anchor, self._anchors, "Define it first, with '&'.")
            raise self._error(event, f"the alias {quote(event.anchor)} has no anchor", suggestion)
        value, size = self._anchors[event.anchor]
        self._count(size, event)
        return value

    def _list(self, depth: int) -> _List:
        items = _List()
        items.lines = []
        while not isinstance(event := next(self._events), SequenceEndEvent):
            items.lines.append(event.start_mark.line + 1)
            items.append(self._value(event, depth))
        return items

    def _mapping(self, depth: int) -> _Mapping:
        mapping = _Mapping()
        mapping.lines = {}
        while not isinstance(event := next(self._events), MappingEndEvent):
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise self._error(event, "a key must be text", "Look for doubled brackets.")
            if key in mapping:
                cause = f"the key {quote(key)} is repeated (first on line {mapping.lines[key]})"
                raise self._error(event, cause, "Merge the two, or rename one.")
            mapping.lines[key] = event.start_mark.line + 1
            mapping[key] = self._value(next(self._events), depth)
        if _MERGE_KEY in mapping:
            self._merge(mapping)
        return mapping

    def _merge(self, mapping: _Mapping) -> None:
        merged = mapping.pop(_MERGE_KEY)
        for source in merged if isinstance(merged, _List) else [merged]:
            if not isinstance(source, _Mapping):
                line = mapping.lines[_MERGE_KEY]
                cause = "'<<' merges only mappings"
                raise NetworkFileError(self._file, line, cause, "Give it an alias of a mapping.")
            for key, value in source.items():
                mapping.setdefault(key, value)
                mapping.lines.setdefault(key, source.lines[key])

    def _count(self, values: int, event: Any) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            cause = f"with aliases expanded, the file passes the limit of {MAX_VALUES:,} values"
            raise self._error(event, cause, "Look for aliases of aliases, or split the network.")

    def _error(self, event: Any, cause: str, suggestion: str) -> NetworkFileError:
        return NetworkFileError(self._file, event.start_mark.line + 1, cause, suggestion)
