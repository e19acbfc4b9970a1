"""Signing in, and what each role is offered."""

import pytest
from playwright.sync_api import expect

from app.config import Config
from app.service.backend import Backend
from app.service.operations.access import ROLES, NewKey, create_key, revoke_key
from tests.app.console.screen import HARMONIC, page_of
from tests.service import Server

OFFERED = {
    "viewer": [],
    "gateway": ["Send", "Open a lot"],
    "operator": ["Send", "Open a lot", "Confirm readjustment", "Void reading 1"],
}


@pytest.fixture(scope="module")
def locked(browser, tmp_path_factory):
    """A service with a key for each role, and one process with one reading."""
    folder = tmp_path_factory.mktemp("keys")
    server = Server(f"sqlite:///{folder / 'lotwise.db'}", folder / "log").start()
    server.lathe = server.process(**HARMONIC)
    server.lathe.measure(25.004)
    with Backend(Config(database_url=server.database_url)) as server.backend:
        server.keys = {
            role: create_key(server.backend, NewKey(name=f"the-{role}", role=role))
            for role in ROLES
        }
        yield server
    server.stop()


@pytest.mark.parametrize("role", OFFERED)
def test_a_role_is_offered_only_what_it_may_do(locked, visit, role):
    screen = visit(locked, page_of(locked.lathe), allow="401")
    screen.sign_in(locked.keys[role])
    expect(screen.order).to_have_text("Set offset to -0.004 mm")
    expect(screen.button("Details of decision 1")).to_be_visible()
    assert [name for name in OFFERED["operator"] if screen.button(name).count()] == OFFERED[role]

    screen.page.get_by_role("link", name="Settings").click()
    expect(screen.field("Target")).to_be_disabled()
    expect(screen.button("Save settings")).to_have_count(0)
    screen.page.goto(f"{locked.url}/#/new")
    expect(screen.page.get_by_role("heading", name="Not allowed")).to_be_visible()


def test_signing_in_and_out(locked, visit):
    screen = visit(locked, page_of(locked.lathe), allow="401")
    for wrong in ("lw_wrong", "ключ"):
        screen.page.reload()
        screen.sign_in(wrong)
        expect(screen.page.locator("form").get_by_role("alert")).to_contain_text("does not know")
    screen.sign_in(f" “{locked.keys['admin']}”\u200b")
    with screen.page.expect_download() as download:
        screen.button("Export CSV").click()
    assert "25.004" in download.value.path().read_text(encoding="utf-8")
    screen.page.reload()
    expect(screen.page.get_by_role("banner")).to_contain_text("the-admin (admin)")
    assert screen.page.evaluate("() => localStorage.length") == 0
    assert not any(locked.keys["admin"] in url for url in screen.requests)

    screen.button("Sign out").click()
    expect(screen.field("Key")).to_be_visible()
    assert screen.page.evaluate("() => sessionStorage.length") == 0


def test_a_kept_key_serves_a_new_tab_until_it_is_revoked(locked, visit):
    key = create_key(locked.backend, NewKey(name="tablet", role="operator"))
    screen = visit(locked, page_of(locked.lathe), allow="401")
    screen.field("Stay signed in on this device").check()
    screen.sign_in(key)
    expect(screen.order).to_be_visible()
    other = screen.page.context.new_page()
    other.goto(locked.url)
    expect(other.get_by_role("link", name=locked.lathe.name)).to_be_visible()
    other.close()

    revoke_key(locked.backend, "tablet")
    expect(screen.page.get_by_role("main")).to_contain_text("no longer accepted")
    expect(screen.order).to_have_count(0)
    assert screen.page.evaluate("() => localStorage.length") == 0
