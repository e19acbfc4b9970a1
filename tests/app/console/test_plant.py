"""The plant's overview, from the first visit to 500 processes, and the pages beside it."""

from playwright.sync_api import expect

from app.cli.demo.machines import DIE
from tests.app.console.screen import HARMONIC
from tests.reference import ROOT


def test_from_a_first_visit_by_keyboard_to_500_processes(own_server, visit):
    server = own_server().start()
    screen = visit(server, allow="404")
    page, keyboard = screen.page, screen.page.keyboard
    start = page.get_by_role("link", name="Create a process")
    expect(start).to_be_visible()
    keyboard.press("Tab")
    expect(start).to_be_focused()
    keyboard.press("Enter")
    expect(screen.field("Name")).to_be_focused()
    for text in ("lathe-3.bore", "25", "24,98", "25,02", "mm", "0,001"):
        keyboard.type(text)
        keyboard.press("Tab")
    keyboard.press("Enter")
    expect(screen.reading).to_be_focused()
    keyboard.type("25,011\n")
    expect(screen.order).to_have_text("Set offset to -0.011 mm")

    for number in range(1, 499):
        server.process(f"mill-{number}", **HARMONIC)
    die = server.process("press-1", **DIE)
    # Pages of 200 stand in for a plant that is larger than one page.
    page.route(
        lambda url: url.partition("?")[0].endswith("/v1/processes"),
        lambda route: route.continue_(url=with_limit(route.request.url, 200)),
    )
    page.get_by_role("link", name="Plant").click()
    rows = page.locator("tbody tr")
    expect(rows).to_have_count(500)
    expect(rows.first).to_contain_text("lathe-3.bore")
    expect(rows.first).to_contain_text("25.0110 mm")
    expect(rows.nth(2).get_by_role("link")).to_have_text("mill-2")

    rows.first.get_by_role("link").focus()
    die.measure(6)
    expect(rows.first).to_contain_text("STOP")
    expect(page.locator(".summary")).to_have_text("500 processes, 1 stopped")
    expect(rows.nth(1).get_by_role("link")).to_be_focused()

    screen.field("Search").fill("MILL 49")
    expect(rows).to_have_count(14)
    screen.field("Search").fill("stopped")
    expect(rows).to_have_count(1)
    rows.get_by_role("link").click()
    expect(screen.order).to_contain_text("STOP")


def with_limit(url, limit):
    return f"{url}{'&' if '?' in url else '?'}limit={limit}"


def test_an_uploaded_file_gets_its_report(service, visit):
    screen = visit(service)
    screen.page.get_by_role("link", name="Analyses").click()
    screen.page.get_by_role("link", name="Capability").click()
    expect(screen.page.get_by_role("link", name="Capability")).to_have_attribute(
        "aria-current", "page"
    )
    screen.field("Measurement file").set_input_files(ROOT / "examples" / "lathe-bore.csv")
    screen.field("Lower limit").fill("24.98")
    screen.field("Upper limit").fill("25.02")
    screen.button("Run the analysis").click()
    expect(screen.card("Result")).to_contain_text("Ppk")
    expect(screen.card("Result").get_by_role("img").first).to_be_visible()


def test_the_api_documentation_needs_no_other_origin(service, visit):
    page = visit(service, "/docs").page
    page.locator('[data-path="/v1/me"]').click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"admin"')


def test_the_page_follows_the_light_or_dark_preference(service, visit):
    page = visit(service, color_scheme="dark").page
    expect(page.locator("body")).to_have_css("background-color", "rgb(16, 20, 26)")
    page.emulate_media(color_scheme="light")
    expect(page.locator("body")).to_have_css("background-color", "rgb(238, 241, 245)")


def test_the_policy_stops_inline_scripts_and_the_tests_would_notice(service, visit):
    screen = visit(service)
    with screen.page.expect_console_message():
        ran = screen.page.evaluate(
            """() => {
                const script = document.createElement("script");
                script.textContent = "window.ran = true";
                document.body.append(script);
                return Boolean(window.ran);
            }"""
        )
    assert not ran
    assert "Content Security Policy" in screen.errors.pop()
