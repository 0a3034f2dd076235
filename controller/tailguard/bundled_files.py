"""Where the files that ship with Tailguard are, in a checkout and in an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_CHECKOUT = _PACKAGE.parents[1]
_ROOT = _CHECKOUT if (_CHECKOUT / "p4src").is_dir() else _PACKAGE / "bundled"

P4_SOURCE = _ROOT / "p4src"
COMPILED_PIPELINE = P4_SOURCE / "compiled"
TOPOLOGIES = _ROOT / "topologies"
PTF_TESTS = _ROOT / "ptf-tests"
LESSONS = _ROOT / "lessons"
