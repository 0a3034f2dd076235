"""The shape of a table, and its entries as the records of `runtime/table.h`.

A record is a row of 64-bit words: priority, action, key, mask, parameters. Each field starts a
new word. Python builds the row as one integer, which is faster than a buffer filled piecemeal.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from softswitch.errors import InvalidEntryError

WORD_BITS = 64
WORD_BYTES = 8
MAX_PRIORITY = 2**31 - 1
_ACTION_SHIFT = WORD_BITS
_KEY_SHIFT = 2 * WORD_BITS

Key = tuple[int | tuple[int, int], ...]
"""A value for each exact field, (value, length) for an lpm one, (value, mask) for a ternary one."""


class Entry(NamedTuple):
    """A table entry, in the order of `Switch.insert`'s arguments."""

    key: Key
    action: str
    params: tuple[int, ...]
    priority: int = 0


class Match(Enum):
    EXACT = "exact"
    LPM = "lpm"
    TERNARY = "ternary"


class KeyField(NamedTuple):
    name: str
    width: int
    match: Match
    significant: int
    """The bits that count: all of them, unless the P4 key is `field & constant`."""


class Slot(NamedTuple):
    """Where a field lies in a row of words."""

    name: str
    width: int
    shift: int
    ones: int


def lay_out(fields: Iterable[tuple[str, int]]) -> tuple[tuple[Slot, ...], int]:
    """Place (name, width) fields in a row, and count its words."""
    slots, words = [], 0
    for name, width in fields:
        slots.append(Slot(name, width, words * WORD_BITS, (1 << width) - 1))
        words += -(-width // WORD_BITS)
    return tuple(slots), words


@dataclass(frozen=True)
class Action:
    name: str
    number: int
    params: tuple[Slot, ...]
    words: int


class Table:
    """What a table's entries look like. The entries themselves are in each `Switch`."""

    def __init__(
        self,
        name: str,
        number: int,
        size: int,
        key: list[KeyField],
        actions: Mapping[str, Action],
    ) -> None:
        self.name = name
        self.number = number
        self.size = size
        self.actions = actions
        self.slots, self.key_words = lay_out((field.name, field.width) for field in key)
        self.matches = tuple(field.match for field in key)
        self.has_priority = Match.TERNARY in self.matches
        self.param_words = max((action.words for action in actions.values()), default=0)
        self.record_size = (2 + 2 * self.key_words + self.param_words) * WORD_BYTES
        self.const_entries: list[bytes] = []
        self.default: bytes | None = None
        self.default_is_const = False

        self._fields = [
            (match, *slot) for match, slot in zip(self.matches, self.slots, strict=True)
        ]
        self._significant = sum(
            (field.significant & slot.ones) << slot.shift
            for field, slot in zip(key, self.slots, strict=True)
        )
        self._mask_shift = _KEY_SHIFT + self.key_words * WORD_BITS
        self._params_shift = self._mask_shift + self.key_words * WORD_BITS
        self._by_number = {action.number: action for action in actions.values()}

    def record(self, key: Key, action: str, params: tuple[int, ...], priority: int) -> bytes:
        row = self._pack_key(key, priority) | self._pack_action(action, params)
        return row.to_bytes(self.record_size, "little")

    def key_record(self, key: Key, priority: int) -> bytes:
        return self._pack_key(key, priority).to_bytes(self.record_size, "little")

    def default_record(self, action: str, params: tuple[int, ...]) -> bytes:
        return self._pack_action(action, params).to_bytes(self.record_size, "little")

    def entry(self, record: bytes) -> Entry:
        """The inverse of `record`."""
        row = int.from_bytes(record, "little")
        key: list[int | tuple[int, int]] = []
        for match, _, _, shift, ones in self._fields:
            value = row >> (_KEY_SHIFT + shift) & ones
            mask = row >> (self._mask_shift + shift) & ones
            if match is Match.EXACT:
                key.append(value)
            else:
                key.append((value, mask.bit_count() if match is Match.LPM else mask))
        action = self._by_number[row >> _ACTION_SHIFT & 0xFFFF_FFFF]
        params = (row >> (self._params_shift + slot.shift) & slot.ones for slot in action.params)
        return Entry(tuple(key), action.name, tuple(params), row & MAX_PRIORITY)

    def _pack_key(self, key: tuple[Any, ...], priority: int) -> int:
        if len(key) != len(self._fields) or not key:
            raise self._invalid(f"the key has {len(self._fields)} fields, and {key} was given")
        if not 0 <= priority <= MAX_PRIORITY or (priority and not self.has_priority):
            raise self._invalid(f"an entry cannot have priority {priority}")
        exact, ternary = Match.EXACT, Match.TERNARY  # An enum's members are slow to look up.
        values = masks = 0
        for part, (match, name, width, shift, ones) in zip(key, self._fields, strict=False):
            if match is exact:
                value, mask = part, ones
            elif match is ternary:
                value, mask = part
            else:
                value, length = part
                mask = ones ^ ones >> length if 0 <= length <= width else -1
            if value & ~mask or mask & ~ones:
                raise self._invalid(f"{part} is no {match.value} match on the {width}-bit {name}")
            values |= value << shift
            masks |= mask << shift
        return priority | (values & self._significant) << _KEY_SHIFT | masks << self._mask_shift

    def _pack_action(self, name: str, params: tuple[int, ...]) -> int:
        action = self.actions.get(name)
        if action is None:
            raise self._invalid(f"{name} is not one of its actions: {', '.join(self.actions)}")
        if len(params) != len(action.params):
            raise self._invalid(f"{name} takes {len(action.params)} parameters, not {len(params)}")
        row = 0
        for value, (param, width, shift, ones) in zip(params, action.params, strict=False):
            if not 0 <= value <= ones:
                raise self._invalid(f"{value} does not fit the {width}-bit {param} of {name}")
            row |= value << shift
        return action.number << _ACTION_SHIFT | row << self._params_shift

    def _invalid(self, cause: str) -> InvalidEntryError:
        return InvalidEntryError(f"table {self.name}: {cause}")
