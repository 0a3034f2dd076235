"""The page, the report and the shell, on a lab that is up."""

import json
import re

import pytest

from lab.helpers import eventually, tailguard
from tailguard import api
from tailguard.view.observed import ObservedLab
from view.pages import BACKUP, PRIMARY, REPAIRED, click_router, expect_path, open_episode, press

pytestmark = pytest.mark.lab

CONTEXT_LABEL = 'entry = table_entry["own_space"]; entry.match["label"] = "999"\n'


@pytest.fixture(scope="module")
def lab(target, lab_name):
    with api.open_lab("rfc8104-fig11", target, name=lab_name) as lab:
        yield lab


def shell(lab, script, *options):
    return tailguard("shell", "PE4", "--lab", lab.directory.name, *options, input=script).stdout


def has_context_label(lab):
    return any(row["label"] == 999 for row in lab.show("forwarding", "PE4"))


def test_the_shell_reads_the_context_labels_entry(lab):
    def connections():
        return [row for row in lab.show("events", "PE4") if row["kind"] == "switch"]

    before = connections()
    said = shell(lab, f"{CONTEXT_LABEL}entry.read(print)\nentry.delete()\n")
    assert "labels.enter_space" in said
    assert "PERMISSION_DENIED" in said
    assert has_context_label(lab)
    assert connections() == before


def test_the_controller_undoes_what_a_shell_wrote(lab):
    count = 'print("left:", len(list(table_entry["own_space"].read())))'
    labels = sum(row["space"] is None for row in lab.show("forwarding", "PE4"))
    assert f"left: {labels - 1}\n" in shell(
        lab, f"{CONTEXT_LABEL}entry.delete()\n{count}\n", "--write"
    )
    eventually(lambda: has_context_label(lab))


def test_a_click_fails_pe2_in_the_lab(lab, page, serve):
    lab.wait_until_ready(30)
    page.goto(serve(ObservedLab(lab)).url)
    expect_path(page, PRIMARY)
    click_router(page, "PE2")
    open_episode(page, "PE2 fails")
    assert lab.status()["failures"] == ["node:PE2"]
    expect_path(page, REPAIRED)
    assert page.locator(".stack").all_text_contents()[-2:] == ["2000100", "999100"]
    assert "in PE2's label space" in page.locator(".hops").text_content()
    assert page.locator(".stop.expiry").count() == 1
    press(page, "Settled")
    expect_path(page, BACKUP)

    press(page, "Restore PE2")
    open_episode(page, "PE2 is restored")
    press(page, "Settled")
    expect_path(page, PRIMARY)
    press(page, "Signalling")
    page.get_by_label("Search").fill("ProtectionFec")
    page.locator(".message").first.click()
    assert page.locator(".decoded").text_content().startswith("PE2 → PE4\nLDP Label Mapping")

    lab.fail("link:P2:PE4")
    open_episode(page, "After link P2-PE4 fails")


def test_run_writes_a_report(target, lab_name, tmp_path):
    file = tmp_path / "run.html"
    options = ["--fail", "node:PE2", "--target", target, "--lab", f"{lab_name}r", "--json"]
    printed = json.loads(tailguard("run", "rfc8104-fig2", *options, "--html", file).stdout)
    data = json.loads(re.search('id="data">(.*?)</script>', file.read_text())[1])
    assert data["report"] == printed
    (episode,) = data["episodes"]
    delivered = [step["nodes"] for step in episode["tracks"][0]["steps"] if step["copies"]]
    flow = printed["flows"][0]
    assert [delivered[0], delivered[-1]] == [flow["path_before"], flow["path_after"]]
    assert flow["path_repair"] in delivered
