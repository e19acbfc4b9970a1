"""An admin's day: keys, settings that move a machine, copying, archiving and deleting."""

from playwright.sync_api import expect

from tests.app.api.test_machines import Machine
from tests.service import ok


def make_key(screen, name, role, only=""):
    screen.field("Name").fill(name)
    screen.field("Role").select_option(role)
    screen.field("Only for").fill(only)
    screen.button("Make key").click()


def copied_key(screen):
    key = screen.dialog.locator("pre").text_content()
    screen.button("Close").click()
    return key


def test_an_admin_locks_the_service_changes_a_machine_copies_it_and_retires_it(own_server, visit):
    server = own_server().start()
    lathe = Machine(server, controller={"kind": "grubbs"}, offsets={"T01.x": {}, "T03.z": {}})
    # A browser would put these two in the order of their numbers.
    numbered = {"offsets": {"20": {}, "10": {}}, "characteristics": {}}
    for name in numbered["offsets"]:
        numbered["characteristics"][f"c{name}"] = {"target": 1, "gains": {name: 1}}
    ok(server.http.patch(lathe.path, json=numbered))
    lathe.part({"od": 40, "length": 61}, setpoints={"T01.x": 0, "T03.z": 0})
    screen = visit(server, "/#/keys", allow="404|422")
    page, alert = screen.page, screen.page.locator("main form").get_by_role("alert")

    make_key(screen, "plc", "gateway")
    expect(alert).to_contain_text("the first key must be an admin's")
    make_key(screen, "office", "admin")
    server.http.headers["X-API-Key"] = copied_key(screen)
    expect(page.get_by_role("banner")).to_contain_text("office (admin)")
    make_key(screen, "plc", "gateway", lathe.name)
    expect(alert).to_contain_text(f"so write {lathe.name}.*")
    make_key(screen, "plc", "gateway", f"{lathe.name}.*")
    plc = {"X-API-Key": copied_key(screen)}
    assert ok(server.http.get("/v1/me", headers=plc))["processes"] == [f"{lathe.name}.*"]
    screen.button("Revoke plc").click()
    screen.button("Revoke it").click()
    expect(screen.rows("Keys").last).to_contain_text("Revoked")
    assert server.http.get("/v1/me", headers=plc).status_code == 401

    before = lathe.get("/revisions")["items"][-1]["settings"]
    page.goto(f"{server.url}/#/process/{lathe.name}.length/settings")
    target = page.locator('[name="characteristics.length.target"]')
    target.fill("62")
    screen.button("Save settings").click()
    expect(alert).to_contain_text("target must lie between")
    target.fill("61,01")
    for answer, revision in (("No", 2), ("Yes", 3)):
        screen.button("Save settings").click()
        expect(screen.dialog).to_contain_text("T03.z Down by 0.01 from 0 to -0.01")
        screen.button(answer).click()
        expect(screen.order).to_have_count(revision - 2)
        assert lathe.get()["revision"] == revision
    before["characteristics"]["length"]["target"] = 61.01
    assert lathe.get("/revisions")["items"][-1]["settings"] == before
    assert list(lathe.get()["offsets"]) == ["T01.x", "T03.z", "20", "10"]

    page.get_by_role("link", name="Settings").click()
    expect(screen.rows("Changes").first).to_contain_text(
        "officeCharacteristics \u203a length › Target: 61 → 61.01"
    )
    screen.button("Copy").click()
    screen.field("Name").fill("twin")
    screen.button("Create machine").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("twin")
    assert ok(server.http.get("/v1/machines/twin/revisions"))["items"][0]["settings"] == before

    page.goto(f"{server.url}/#/machine/{lathe.name}/settings")
    expect(screen.button("Archive")).to_be_visible()
    expect(screen.button("Delete")).to_have_count(0)
    for verb in ("Archive", "Restore", "Archive"):
        screen.button(verb).click()
        screen.button(f"{verb} it").click()
        if verb == "Archive":
            screen.rows("Machines").get_by_role("link", name=lathe.name).click()
            expect(screen.order).to_have_text("Archived")
        page.get_by_role("link", name="Settings").click()
    screen.button("Delete").click()
    screen.keys("twin\n")
    expect(screen.dialog.get_by_role("alert")).to_contain_text(f"Type {lathe.name}")
    screen.field("Type its name").fill(lathe.name)
    screen.button("Delete it").click()
    expect(screen.rows("Machines").get_by_role("link")).to_have_text(["twin"])
    assert server.http.get(lathe.path).status_code == 404
