"""A pipeline, compiled and loaded once for any number of switches."""

import ctypes
import re
from ctypes import c_bool, c_char_p, c_int, c_size_t, c_uint64, c_void_p, py_object
from pathlib import Path
from typing import Any, Self

from softswitch.build import build
from softswitch.errors import BuildError, ProgramError
from softswitch.translate import Translation, translate

# The exported functions of runtime/: the result's type, then the arguments'.
_PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "switch_new": (c_void_p, c_uint64),
    "switch_free": (None, c_void_p),
    "switch_cells": (ctypes.POINTER(c_uint64), c_void_p),
    "switch_watch": (None, c_void_p, c_void_p),
    "switch_write": (c_int, c_void_p, c_size_t, c_int, c_char_p),
    "switch_find": (c_void_p, c_void_p, c_size_t, c_char_p),
    "switch_list": (c_size_t, c_void_p, c_size_t, c_void_p),
    "switch_set_group": (c_bool, c_void_p, c_size_t, c_char_p, c_size_t),
    "switch_bind_process": (py_object, py_object),
}
_P4INFO_NAME = re.compile(r'^(tables|counters) \{\s*preamble \{[^}]*?name: "([^"]*)"', re.MULTILINE)


class Program:
    def __init__(self, translation: Translation, path: Path) -> None:
        self.tables = translation.tables
        self.counters = translation.counters
        self.registers = translation.registers
        self.path = path
        try:
            # PyDLL keeps the GIL during a call, so only one thread at a time changes a switch.
            self.native = ctypes.PyDLL(str(path))
        except OSError as error:
            raise BuildError(f"cannot load the compiled pipeline: {error}") from error
        for name, (result, *arguments) in _PROTOTYPES.items():
            function = getattr(self.native, name)
            function.restype, function.argtypes = result, arguments

    @classmethod
    def load(cls, bmv2_json: bytes, p4info_text: str | None = None) -> Self:
        """Check, translate and build p4c's output.

        The JSON says all that the library needs. A P4Info is only checked against it.
        """
        translation = translate(bmv2_json)
        for kind, name in _P4INFO_NAME.findall(p4info_text or ""):
            if name not in (translation.tables if kind == "tables" else translation.counters):
                raise ProgramError(f"the P4Info is of another program: the JSON has no {name}")
        return cls(translation, build(translation.source))
