"""Finds the tests that are marked as showing a requirement."""

import ast
import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pytest


class Mark(NamedTuple):
    requirement: str
    file: str
    """Relative to the checkout."""
    test: str


class CollectionError(Exception):
    """pytest could not collect the tests."""


def find_marks(checkout: Path) -> list[Mark]:
    return sorted({*_pytest_marks(checkout), *_ptf_marks(checkout)})


class _Collector:
    """A pytest plugin. Only collection finds the marks on a test's parameters."""

    def __init__(self, checkout: Path) -> None:
        self.checkout = checkout
        self.marks: list[Mark] = []

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        file = item.path.relative_to(self.checkout).as_posix()
        for mark in item.iter_markers("requirement"):
            self.marks += [Mark(name, file, item.name.partition("[")[0]) for name in mark.args]


def _pytest_marks(checkout: Path) -> list[Mark]:
    collector, output = _Collector(checkout), io.StringIO()
    arguments = ["--collect-only", "-qq", "-p", "no:cacheprovider", str(checkout / "tests")]
    with contextlib.redirect_stdout(output):
        status = pytest.main(arguments, plugins=[collector])
    if status != pytest.ExitCode.OK:
        raise CollectionError(f"pytest cannot collect the tests:\n{output.getvalue()}")
    return collector.marks


def _ptf_marks(checkout: Path) -> Iterator[Mark]:
    """PTF lives in another environment, so its tests are read and not imported."""
    for path in checkout.glob("ptf-tests/features/*.py"):
        file = path.relative_to(checkout).as_posix()
        for test in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(test, ast.ClassDef):
                for decorator in test.decorator_list:
                    match decorator:
                        case ast.Call(func=ast.Name(id="requirement"), args=names):
                            yield from (Mark(ast.literal_eval(n), file, test.name) for n in names)
