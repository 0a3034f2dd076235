from dataclasses import replace

import pytest
import typer

from tailguard.cli.output import print_rows
from tailguard.cli.report import finish_with_report, print_report
from tailguard.network.flows import Flow
from tailguard.traffic.report import FlowReport, ObservedPath, Report

PRIMARY = ObservedPath(("A", "P", "E", "B"), ((), (100,), ()))
BYPASS = ObservedPath(("A", "P", "Q", "B"), ((), (999, 100), ()))
REPAIRED = FlowReport(Flow("PW1", "A", "B"), 3000, 27, 0, 0, 28.0, True, PRIMARY, BYPASS, BYPASS)


def words(capsys):
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_a_table_has_a_column_for_every_key_of_any_row(capsys):
    swap = {"ops": ["swap 2000"], "to": "P4"}
    print_rows([{"router": "P3", "backup": swap}, {"router": "P4", "is_up": True, "srlg": [1, 2]}])
    assert words(capsys) == ["router backup is up srlg", "P3 swap 2000, to P4 - -", "P4 - yes 1, 2"]


def test_a_name_is_never_taken_for_markup(capsys):
    print_rows([{"router": "[bold]x[/red] :smile:"}])
    assert words(capsys)[1] == "[bold]x[/red] :smile:"


def test_a_report_shows_the_loss_and_the_label_stacks(capsys):
    finish_with_report(Report("embedded", "node:E", [REPAIRED]), as_json=False)
    assert words(capsys)[2:5] == [
        "PW1 A to B: restored after 28 ms (27 of 3000 lost, 0 duplicated)",
        "before A -> P -[100]-> E -> B",
        "repair A -> P -[999 100]-> Q -> B",
    ]


def test_a_flow_that_is_not_restored_makes_the_status_1():
    broken = replace(REPAIRED, restored=False)
    with pytest.raises(typer.Exit) as raised:
        finish_with_report(Report("embedded", "node:E", [REPAIRED, broken]), as_json=True)
    assert raised.value.exit_code == 1


def test_a_long_report_fits_a_screen_or_two_and_begins_with_the_worst(capsys):
    broken = replace(REPAIRED, flow=Flow("PW2", "A", "B"), restored=False, outage_ms=1.0)
    print_report(Report("embedded", "node:E", [*[REPAIRED] * 500, broken]))
    lines = words(capsys)
    assert lines[2].startswith("PW2 A to B: NOT RESTORED")
    assert lines[-1].startswith("500 of 501 flows restored")
    assert len(lines) < 60
