"""The page in headless Chromium."""

import signal
import subprocess
from itertools import combinations

import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from lab.helpers import TAILGUARD
from tailguard import api
from tailguard.cli import app
from tailguard.view.simulated import RecordedSimulation
from view.pages import BACKUP, PRIMARY, REPAIRED, click_router, expect_path, open_episode, press

MARKUP = ["</script><b id=x>", '<img src=x onerror="x=1">', "$nonce <!-- & 東京"]
ODD_NETWORK = """
routers: ['{0}', '{1}', Z]
customers: ['{2}', CE2]
links: [['{2}', '{0}'], ['{0}', '{1}'], ['{0}', '{1}'], ['{0}', Z], [Z, '{1}'], ['{1}', CE2]]
pseudowires:
  <i id=y>: {{ends: ['{2}@{0}', 'CE2@{1}']}}
""".format(*MARKUP)


@pytest.fixture
def command():
    """`tailguard view`, which must end quietly on Ctrl-C."""
    line = [TAILGUARD, "view", "rfc8104-fig11"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()


def open_report(page, tmp_path, *arguments):
    """From a page that the browser itself makes up, where any further request would be seen."""
    file = tmp_path / "report.html"
    assert CliRunner().invoke(app, [*arguments, "--html", str(file)]).exit_code == 0
    requested = []

    def answer(route):
        requested.append(route.request.url)
        route.fulfill(path=file)

    page.route("**/*", answer)
    page.goto("http://localhost/report.html")
    return requested


def test_a_click_fails_pe2_and_the_path_moves(page, command):
    page.goto(command)
    expect_path(page, PRIMARY)
    # P3 P4 PE4 CE2, PE2 P5 PE4, and CE1's other pseudowire by PE3 P2 PE4.
    expect(page.locator(".ways .bypass")).to_have_count(3 + 2 + 3)

    click_router(page, "PE2")
    expect_path(page, REPAIRED)
    expect(page.locator(".node.failed text")).to_have_text(["PE2"])
    assert page.locator(".stack").all_text_contents()[-2:] == ["2000100", "999100"]
    expect(page.locator(".stop b")).to_have_text(
        [
            *("Before", "Failure", "BFD expiry", "First repaired packet"),
            *("Convergence", "Global repair", "Settled"),
        ]
    )

    press(page, "Labels")
    expect(page.locator(".space.context h3")).to_have_text("PE2's label space")
    expect(page.locator("tr.hit")).to_have_text(["100pop → CE2", "999context PE2"])

    press(page, "Packet")
    press(page, "BFD expiry")
    expect_path(page, [])
    expect(page.locator(".outcome")).to_have_text("Lost: P3 still sends it to PE2.")
    page.keyboard.press("ArrowRight")
    expect_path(page, REPAIRED)
    page.get_by_label("Time").press("End")
    expect_path(page, BACKUP)

    click_router(page, "PE2")
    open_episode(page, "PE2 is restored")
    expect(page.locator(".caption b")).to_have_text("Reversion")
    press(page, "Settled")
    expect_path(page, PRIMARY)


def test_names_stay_text_and_links_can_be_failed(page, serve):
    first, second, customer = MARKUP
    page.goto(serve(RecordedSimulation(api.parse(ODD_NETWORK, first))).url)
    expect(page.locator(".node text")).to_have_text([first, second, "Z", customer, "CE2"])
    assert page.title() == f"{first} · Tailguard"

    page.get_by_label("How").select_option("carrier")
    page.locator(".link").nth(2).press("Enter")
    open_episode(page, f"link {first}-{second} no. 2 loses carrier")
    expect(page.locator(".link.failed")).to_have_count(1)
    open_episode(page, "Start-up")
    for panel, shown in [("Labels", ".space"), ("Flows", ".flow"), ("Signalling", ".message")]:
        press(page, panel)
        expect(page.locator(shown).first).to_be_visible()
        assert page.locator("#x, #y, img").count() == 0


def test_a_network_without_services_is_drawn(page, serve):
    page.goto(serve(RecordedSimulation(api.parse("routers: [A, B]\nlinks: [[A, B]]"))).url)
    click_router(page, "B")
    open_episode(page, "B fails")
    expect(page.locator(".details")).to_have_text("The network has no service.")
    expect(page.locator(".node.failed text")).to_have_text(["B"])


def test_a_report_needs_nothing_but_itself(page, tmp_path):
    requested = open_report(page, tmp_path, "simulate", "rfc8104-fig11", "--fail", "node:PE2")
    expect_path(page, REPAIRED)
    expect(page.locator(".results h2")).to_have_text("2 of 2 flows restored")
    boxes = [each.bounding_box() for each in page.locator(".node rect, .stack .label").all()]
    assert not [pair for pair in combinations(boxes, 2) if overlap(*pair)]

    open_episode(page, "Start-up")
    press(page, "Signalling")
    page.get_by_label("Search").fill("ProtectionFec")
    page.locator(".message").click()
    expect(page.locator(".decoded")).to_contain_text("PE2 → PE4")
    expect(page.locator(".decoded")).to_contain_text("UpstreamAssignedLabel: label 100")
    assert len(requested) == 1


def test_the_report_of_verify_draws_each_result(page, tmp_path):
    open_report(page, tmp_path, "verify", "rfc8104-fig11", "--fail=node:PE2", "--fail=node:P1")
    expect(page.locator("[data-verdict=repaired] text")).to_have_text(["PE2"])
    expect(page.locator("[data-verdict=unprotected] text")).to_have_text(["P1"])
    click_router(page, "PE2")
    expect_path(page, REPAIRED)
    expect(page.locator(".caption")).to_contain_text("repaired by P3")
    click_router(page, "P1")
    expect(page.locator(".caption")).to_contain_text("the graph leaves no local repair")
    click_router(page, "P5")
    expect(page.locator(".details")).to_contain_text("Not tried.")


def overlap(one, other):
    """By more than their outlines."""
    return all(
        min(one[at] + one[size], other[at] + other[size]) - max(one[at], other[at]) > 2
        for at, size in (("x", "width"), ("y", "height"))
    )
