"""The P4 constants that the controller needs, read by name from p4c's output.

`p4src/tailguard.p4` lists them in an annotation, which p4c copies into the P4Info.
"""

import re
from pathlib import Path

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.forwarding.compiler import P4INFO
from tailguard.forwarding.errors import PipelineError

# Not by protobuf, which every command would then have to import.
_DECLARED = re.compile(r'key: "(\w+)"\s+value \{\s+int64_value: (\d+)')

# A pipeline that was written before the annotation existed has these. They never change.
_UNDECLARED = {
    "HOST_PORT": 500,
    "LOOPBACK_PORT": 508,
    "TICK_PORT": 509,
    "CPU_PORT": 510,
    "SESSION_COUNT": 1024,
    "INFRASTRUCTURE_OUI": 0x025447,
    "GATE_OPEN": 0,
    "GATE_WHILE_UP": 1,
    "GATE_WHILE_DOWN": 2,
    "GATE_WHILE_ONLY_LINK_DOWN": 3,
    "DROP_UNKNOWN_PORT": 1,
    "DROP_UNKNOWN_PROTOCOL": 2,
    "DROP_NO_SERVICE": 3,
    "DROP_FORGED_SOURCE": 4,
    "DROP_UNKNOWN_LABEL": 5,
    "DROP_UNKNOWN_CONTEXT_LABEL": 6,
    "DROP_BAD_PAYLOAD": 7,
    "DROP_TTL_EXPIRED": 8,
    "DROP_NO_ROUTE": 9,
    "DROP_NO_NEXT_HOP": 10,
    "DROP_GATE_CLOSED": 11,
    "DROP_BAD_BFD": 12,
}


def declared_constants(p4info: str) -> dict[str, int]:
    return {name: int(value) for name, value in _DECLARED.findall(p4info)}


def p4info_text(pipeline: Path) -> str:
    """Empty if there is none. A simulation needs none, and whatever does will say so."""
    try:
        return (pipeline / P4INFO).read_text("utf-8", "replace")
    except OSError:
        return ""


CONSTANTS = _UNDECLARED | declared_constants(p4info_text(COMPILED_PIPELINE))
"""Those of Tailguard's own pipeline: a network's ports are planned before any is loaded."""


def require_same_constants(p4info: str) -> None:
    theirs = _UNDECLARED | declared_constants(p4info)
    faults = [
        f"{name} is {theirs[name]}, and must be {value}."
        for name, value in CONSTANTS.items()
        if theirs.get(name, value) != value
    ]
    if faults:
        raise PipelineError.of_mismatches(faults)
