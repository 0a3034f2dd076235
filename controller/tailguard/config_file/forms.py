"""Between the values of `tailguard.config` and plain lists, mappings and text, by their types."""

import dataclasses
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Protocol, Union, get_args, get_origin, get_type_hints

from tailguard.config_file.scalars import choice, last_key, scalar_of
from tailguard.network.errors import MistakeError, Where, did_you_mean, quote
from tailguard.network.file.document import Null

TYPE_KEY = "type"
"""Says which record a mapping is, where it could be one of several."""


class Form(Protocol):
    def write(self, value: Any, /) -> Any: ...

    def read(self, written: object, where: Where) -> Any:
        """Raises `MistakeError`."""


def key_of(field_name: str) -> str:
    """A time is written with its unit, so its key needs none."""
    return re.sub("_u?s$", "", field_name)


@cache
def form_of(kind: Any, path: tuple[str, ...] = ()) -> Form:
    """`path` has the names of the fields that lead to a value of this type."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Literal:
        return choice({str(each): each for each in arguments}, lambda each: each)
    if origin in (Union, UnionType):
        return _union([each for each in arguments if each is not NoneType], path)
    if origin is Mapping:
        return _Table(form_of(arguments[0]), form_of(arguments[1], path))
    if origin is frozenset or (origin is tuple and arguments[-1] is ...):
        return _List(form_of(arguments[0], path), origin)
    if origin is tuple:
        return _Tuple([form_of(each, path) for each in arguments])
    return scalar_of(kind, path) or _Record(kind, path)


def _union(kinds: list[Any], path: tuple[str, ...]) -> Form:
    forms = {kind: form_of(kind, path) for kind in kinds}
    if len(forms) == 1:
        return forms[kinds[0]]
    are_records = all(isinstance(form, _Record) for form in forms.values())
    return _OneOfRecords(forms) if are_records else _OneOfScalars(forms)


def _mapping(written: object, where: Where) -> dict[str, object]:
    if not isinstance(written, dict):
        suggestion = "Write 'key: value' pairs, indented below it or in braces."
        raise MistakeError(where, f"expected a mapping for {last_key(where)}", suggestion)
    return written


def _list(written: object, where: Where) -> list[object]:
    if not isinstance(written, list):
        raise MistakeError(where, f"expected a list for {last_key(where)}", "Write it like [A, B].")
    return written


@dataclass(frozen=True)
class _Field:
    name: str
    form: Form
    default: object
    may_be_none: bool


class _Record:
    def __init__(self, kind: type, path: tuple[str, ...]) -> None:
        self._kind = kind
        self._fields: dict[str, _Field] = {}
        hints = get_type_hints(kind)
        for field in dataclasses.fields(kind):
            hint = hints[field.name]
            may_be_none = NoneType in get_args(hint)
            default = field.default if field.default_factory is MISSING else field.default_factory()
            if default is MISSING and may_be_none:
                default = None
            form = form_of(hint, (*path, field.name))
            self._fields[key_of(field.name)] = _Field(field.name, form, default, may_be_none)

    def write(self, record: object) -> dict[str, object]:
        return {
            key: None if value is None else field.form.write(value)
            for key, field in self._fields.items()
            if (value := getattr(record, field.name)) != field.default
        }

    def read(self, written: object, where: Where) -> object:
        found = {field.name: field.default for field in self._fields.values()}
        for key, value in _mapping(written, where).items():
            if (field := self._fields.get(key)) is None:
                listed = f"The keys here are {', '.join(self._fields)}."
                suggestion = did_you_mean(key, self._fields, listed)
                raise MistakeError((*where, key), f"unknown key {quote(key)}", suggestion)
            if not isinstance(value, Null) or (value and key == "password"):
                found[field.name] = field.form.read(value, (*where, key))
            elif field.may_be_none and value:
                found[field.name] = None
        for key, field in self._fields.items():
            if found[field.name] is MISSING:
                cause = f"the key {quote(key)} is missing from {last_key(where)}"
                raise MistakeError(where, cause, "Add it.")
        return self._kind(**found)


class _OneOfRecords:
    def __init__(self, forms: Mapping[type, Form]) -> None:
        self._forms = forms
        self._names = {
            kind: re.sub("(?<=.)(?=[A-Z])", "-", kind.__name__.removesuffix("Config")).lower()
            for kind in forms
        }
        self._type = choice({name: kind for kind, name in self._names.items()}, self._names.get)

    def write(self, record: object) -> dict[str, object]:
        return {TYPE_KEY: self._names[type(record)], **self._forms[type(record)].write(record)}

    def read(self, written: object, where: Where) -> object:
        rest = dict(_mapping(written, where))
        if TYPE_KEY not in rest:
            cause = f"the key {quote(TYPE_KEY)} is missing from {last_key(where)}"
            raise MistakeError(where, cause, f"Add it: {' or '.join(self._names.values())}.")
        kind = self._type.read(rest.pop(TYPE_KEY), (*where, TYPE_KEY))
        return self._forms[kind].read(rest, where)


@dataclass(frozen=True)
class _OneOfScalars:
    forms: Mapping[type, Form]

    def write(self, value: object) -> object:
        return self.forms[type(value)].write(value)

    def read(self, written: object, where: Where) -> object:
        usual, *others = self.forms.values()
        try:
            return usual.read(written, where)
        except MistakeError:
            for form in others:
                with suppress(MistakeError):
                    return form.read(written, where)
            raise


@dataclass(frozen=True)
class _List:
    item: Form
    kind: Any

    def write(self, items: Any) -> list[object]:
        return list(map(self.item.write, sorted(items) if self.kind is frozenset else items))

    def read(self, written: object, where: Where) -> object:
        items = enumerate(_list(written, where))
        return self.kind(self.item.read(item, (*where, index)) for index, item in items)


@dataclass(frozen=True)
class _Tuple:
    forms: list[Form]

    def write(self, items: tuple[object, ...]) -> list[object]:
        return [form.write(item) for form, item in zip(self.forms, items, strict=True)]

    def read(self, written: object, where: Where) -> object:
        if len(items := _list(written, where)) != len(self.forms):
            cause = f"expected {len(self.forms)} items in {last_key(where)}, not {len(items)}"
            raise MistakeError(where, cause, "Write it like [A, B].")
        return tuple(form.read(items[n], (*where, n)) for n, form in enumerate(self.forms))


@dataclass(frozen=True)
class _Table:
    key: Form
    value: Form

    def write(self, table: Mapping[object, object]) -> dict[object, object]:
        return {self.key.write(key): self.value.write(value) for key, value in table.items()}

    def read(self, written: object, where: Where) -> object:
        table = {}
        for text, value in _mapping(written, where).items():
            if (key := self.key.read(text, (*where, text))) in table:
                raise MistakeError((*where, text), f"{quote(key)} is listed twice", "Remove one.")
            table[key] = self.value.read(value, (*where, text))
        return table
