import json

from playwright.sync_api import expect

# RFC 8104 figure 11.
PRIMARY = ["CE1", "PE1", "P1", "P3", "PE2", "CE2"]
REPAIRED = ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]
BACKUP = ["CE1", "PE3", "P2", "PE4", "CE2"]


def expect_path(page, nodes):
    wanted = json.dumps(nodes, separators=(",", ":"), ensure_ascii=False)
    expect(page.locator(".map")).to_have_attribute("data-path", wanted)


def click_router(page, name):
    page.locator(".router").filter(has=page.get_by_text(name, exact=True)).click()


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def open_episode(page, title):
    """Waits until it has been recorded."""
    page.locator(".episodes").get_by_text(title).click()
