"""An operator's shift on a machine's page."""

from playwright.sync_api import expect

from tests.app.api.test_machines import SETTINGS, Machine

OFFSETS = {
    "T01.x": SETTINGS["offsets"]["T01.x"],
    "T03.z": {"label": "Facing", "guards": {"resolution": 0.001, "deadband": 0.005}},
}


def last(machine):
    return machine.rows()[-1]


def test_an_operator_does_a_shift_by_keyboard_alone(service, visit):
    lathe = Machine(service, offsets=OFFSETS)
    screen = visit(service, f"/#/machine/{lathe.name}")
    keyboard, receipt = screen.page.keyboard, screen.entry.get_by_role("status")
    lines = screen.instruction.locator(".changes li")

    expect(screen.order).to_have_text("Say what the machine holds")
    screen.keys("-0,040\n0\n")
    expect(screen.order).to_have_text("Measure the first part")
    expect(screen.field("od (mm)")).to_be_focused()
    screen.keys("40.011\n\n32.011\n61.02\n0.004\n")
    expect(screen.order).to_have_text("Change 2 offsets")
    expect(lines).to_have_text(
        [
            "Finish turn Down by 0.011 mm from -0.040 to -0.051",
            "Facing Up by 0.020 from 0.000 to +0.020",
        ]
    )
    expect(receipt).to_contain_text("In tolerance")

    # Nothing was confirmed, so the next part asks. A stray Enter is no answer.
    screen.keys("40.011\n32.011\n61.02\n0.03\n")
    expect(screen.dialog).to_contain_text("Was this keyed before the part was made?")
    screen.keys("\nn")
    expect(receipt).to_contain_text("Out of tolerance: runout 0.03")
    assert last(lathe)["applied"] == {"T01.x": -0.04, "T03.z": 0}
    expect(lines.first).to_contain_text("Down by 0.011 mm from -0.040")
    keyboard.press("Shift+Tab")
    expect(screen.button("Done")).to_be_focused()
    keyboard.press("Enter")
    expect(screen.order).to_have_text("Keep running")
    assert last(lathe)["held"] == {"T01.x": -0.051, "T03.z": 0.02}

    # A slipped decimal point: only that reading is asked for again, for the same part.
    screen.keys("40.000\n3.2001\n61.0\n0.004\n")
    expect(screen.order).to_have_text("Measure step again")
    expect(screen.field("od (mm)")).to_be_hidden()
    first = last(lathe)
    screen.keys("32.001\n")
    expect(receipt).to_contain_text("In tolerance (1 of 4 readings)")
    assert (last(lathe)["part"], last(lathe)["values"]) == (first["part"], {"step": 32.001})
    expect(screen.field("od (mm)")).to_be_focused()

    screen.press("Tool changed")
    screen.keys(" \t\t0\n")
    expect(screen.rows("Parts and events").first).to_contain_text("Tool changed")
    assert (last(lathe)["offsets"], last(lathe)["held"]["T01.x"]) == (["T01.x"], 0)
    expect(lines.first).to_contain_text("from 0.000")
    screen.keys("40.000\n32.0\n61.0\n0.004\n")
    expect(screen.dialog).to_be_visible()
    advised = lathe.get()["offsets"]["T01.x"]["setpoint"]
    screen.keys("y")
    expect(screen.rows("Parts and events").first).to_contain_text("Part typed-")
    assert last(lathe)["applied"]["T01.x"] == advised != 0

    screen.press("I zeroed it")
    screen.keys("\t \n")
    expect(screen.rows("Offsets").last).to_contain_text("Facing0.000")
    assert last(lathe)["held"] == {"T01.x": advised, "T03.z": 0}

    lathe.send("stops", {"note": "coolant leak"})
    expect(screen.order).to_have_text("STOP: someone ordered it")
    expect(screen.instruction).to_contain_text("coolant leak")
    expect(screen.button("Done")).to_be_hidden()
    screen.press("Confirm readjustment")
    keyboard.press("ArrowDown")
    keyboard.press("Enter")
    expect(screen.order).not_to_contain_text("STOP")
    assert lathe.get()["status"] == "running"
    assert not lathe.part({"od": 40}, part=5)["replayed"]


def test_a_characteristic_sends_people_to_its_machine(service, visit):
    lathe = Machine(service).settle(6)
    screen = visit(service, f"/#/machine/{lathe.name}")
    screen.button("Capability").click()
    expect(screen.dialog).to_contain_text("Ppk")
    screen.button("Close").click()
    for name in ("runout", "od"):
        screen.page.get_by_role("link", name=name, exact=True).click()
        expect(screen.card("Charts").get_by_role("img").first).to_be_visible()
        expect(screen.button("Details of decision 6")).to_be_visible()
        for hidden in (screen.entry, screen.button("Open a lot"), screen.button("Done")):
            expect(hidden).to_be_hidden()
        screen.page.get_by_role("link", name=f"on the page of {lathe.name}").click()
    screen.button("Void part 6").click()
    screen.keys("swarf\n")
    expect(screen.rows("Characteristics").first).to_contain_text("not used")


def test_readings_that_come_with_no_set_points_give_whole_values_to_key(service, visit):
    lathe = Machine(service, offsets=OFFSETS)
    lathe.part({"od": 40.011, "length": 61, "runout": 0.03})
    screen = visit(service, f"/#/machine/{lathe.name}")
    expect(screen.instruction.locator(".changes li")).to_have_text(["Finish turn Set to -0.011 mm"])
    expect(screen.instruction).to_contain_text("at the last measurement: runout 0.0300.")
    expect(screen.instruction).to_contain_text("do not key them too")
    lathe.part({"length": 61.02})
    expect(screen.instruction).to_contain_text("should already have Finish turn at -0.011 mm.")
    screen.done()
    assert lathe.get()["offsets"]["T03.z"]["held_reported"]


def test_advice_that_changes_while_it_is_keyed_is_not_confirmed_unseen(service, visit):
    lathe, zero = Machine(service, offsets=OFFSETS), {"T01.x": 0, "T03.z": 0}
    lathe.part({"od": 40.011}, setpoints=zero)
    screen = visit(service, f"/#/machine/{lathe.name}")
    expect(screen.instruction).to_contain_text("Down by 0.011")
    lathe.part({"od": 40.017}, setpoints=zero)
    expect(screen.instruction).to_contain_text("It was: Finish turn at -0.011 mm.")
    screen.button("Done").click()
    expect(screen.dialog).to_contain_text("The advice has changed")
    screen.keys("n")

    # The old value must not be confirmed by a plain Enter.
    screen.button("It holds another value").click()
    screen.keys("\n")
    expect(screen.dialog.get_by_role("alert")).to_contain_text("Finish turn: Type the offset")
    screen.keys("-0,011\n")
    expect(screen.instruction).not_to_contain_text("The advice has changed")
    assert [row["held"]["T01.x"] for row in lathe.rows()] == [0, 0, -0.011]


def test_on_a_phone_the_answer_is_in_sight_and_readings_stay_in_their_fields(service, visit):
    lathe = Machine(service, offsets=OFFSETS)
    lathe.send("held", {"setpoints": {"T01.x": 0, "T03.z": 0}})
    phone = {"width": 360, "height": 560}
    screen = visit(service, f"/#/machine/{lathe.name}", allow="ERR_FAILED", viewport=phone)
    expect(screen.field("od (mm)")).to_be_focused()
    screen.keys("40,0.1\n")
    expect(screen.entry.get_by_role("alert")).to_contain_text("is not a number")
    screen.page.route("**/parts", lambda route: route.abort(), times=1)
    screen.keys("40.001\n32\n61\n0.004\n")
    expect(screen.entry.get_by_role("alert")).to_contain_text("Send it again")
    screen.keys("40.011\n32.011\n61.02\n0.005\n")
    expect(screen.order).to_have_text("Change 2 offsets")
    expect(screen.order).to_be_in_viewport(ratio=1)
    assert list(last(lathe)["values"].values()) == [40.011, 32.011, 61.02, 0.005]

    screen.card("History").scroll_into_view_if_needed()
    lathe.send("stops", {"note": "coolant leak"})
    expect(screen.order).to_contain_text("STOP")
    expect(screen.order).to_be_in_viewport(ratio=1)
