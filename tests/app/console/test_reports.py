"""The page that `--report` writes, in a browser with and without scripts."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.app.cli.commands import EXAMPLES, LIMITS, PLAN, reply, rows_of, written
from tests.app.console.screen import page_count

HOSTILE = "</script><!--<img src=x onerror=alert(1)>"
COMMANDS = {
    "backtest": ("backtest", EXAMPLES / "lathe-bore.dfq", "--controller", "grubbs,ewma"),
    "machine": ("backtest", EXAMPLES / "lathe-shaft.csv", "--controller", "grubbs"),
    "capability": ("capability", EXAMPLES / "lathe-bore.dfq"),
    "one limit": ("capability", EXAMPLES / "suppliers.csv", "--usl", 25.01),
    "skewed": ("capability", "runout.csv", "--lsl", 0, "--usl", 9, "--distribution", "auto"),
    "no spread": ("capability", "flat.csv", *LIMITS),
    "survey": ("capability", "hostile.csv", *LIMITS, "--all"),
    "compare": ("compare", "hostile.csv", *LIMITS),
    "transmission": ("transmission", EXAMPLES / "stages.csv"),
    "drift-fit": ("drift-fit", EXAMPLES / "wear-runs.csv"),
    "plan": ("inspection-plan", "plan.json", "--thresholds", "0.1,0.5", "--shift-cycles", 60),
}
CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Runs a command, and returns its reply and the address of its report."""
    monkeypatch.chdir(tmp_path)
    rows = [[HOSTILE + row[0], row[2]] for row in rows_of("suppliers.csv")]
    written(tmp_path / "hostile.csv", [["supplier", "value"], *rows])
    written(tmp_path / "flat.csv", [["value"], *[[25.001]] * 6])
    written(
        tmp_path / "runout.csv", [["runout"], *([at * 7 % 13 * at % 11 // 3] for at in range(28))]
    )
    (tmp_path / "plan.json").write_text(json.dumps(PLAN))
    page = tmp_path / "report.html"
    return lambda name: (reply(*COMMANDS[name], "--report", page), page.as_uri())


@pytest.fixture(scope="module")
def pages(browser):
    """A narrow page that runs scripts and lists what goes wrong, and a page that runs none."""
    live = browser.new_page(viewport={"width": 390, "height": 800})
    plain = browser.new_page(java_script_enabled=False)
    faults = []
    live.on("pageerror", lambda error: faults.append(str(error)))
    live.on("console", lambda message: faults.append(message.text))
    live.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))
    yield live, plain, faults
    live.close()
    plain.close()


@pytest.mark.parametrize("name", COMMANDS)
def test_a_report_says_the_same_with_and_without_scripts(name, report, pages):
    (found, address), (live, plain, faults) = report(name), pages
    faults.clear()
    conclusion = found["conclusion"]
    if name == "backtest":  # The reply speaks of the loss, and the report of what follows from it.
        conclusion = re.compile(f"The best controller is {found['best']}.* Ppk from")
    for page in (live, plain):
        page.goto(address)
        expect(page.locator(".report-conclusion").first).to_have_text(conclusion)
        expect(page.locator("main > * > * > .report-warnings li")).to_have_text(found["warnings"])
        assert page.locator("img").count() == 0
    expect(live.get_by_role("img").first).to_be_visible()

    def content(page):
        settings = [json.loads(text) for text in page.locator("pre").all_text_contents()]
        titles = page.locator("section > h3").all_text_contents()
        return titles, settings, page.locator("tr").evaluate_all(CELLS)

    assert content(live) == content(plain)
    assert len(content(plain)[2]) > 3
    for blemish in ("NaN", "undefined<", "Infinity"):
        assert blemish not in live.locator("main").inner_html()
    assert live.evaluate("document.documentElement.scrollWidth") <= 390
    assert faults == []


def test_a_characteristic_opens_in_full_and_its_name_stays_text(report, pages):
    (found, address), live = report("survey"), pages[0]
    live.goto(address)
    live.get_by_text(f"Capability: {HOSTILE}B", exact=True).first.click()
    opened = live.locator("details[open] .report-conclusion")
    expect(opened).to_have_text(found["characteristics"][1]["conclusion"])


def test_a_chart_puts_readings_where_its_axis_says_and_reads_them_out(report, pages):
    live = pages[0]
    live.goto(report("capability")[1])
    live.get_by_text("Further figures").click()
    chart = live.get_by_role("img", name="Readings in order")
    values = [float(row[-1]) for row in rows_of("lathe-bore.csv")]
    lower, _, upper = (float(y.get_attribute("y1")) for y in chart.locator(".chart-rule").all())
    top = chart.locator(".chart-solid").first.evaluate("path => path.getBBox().y")
    highest = lower + (upper - lower) * (max(values) - 24.98) / 0.04
    assert top == pytest.approx(highest - 2.5, abs=0.2)

    chart.press("Home")
    chart.press("ArrowRight")
    readout = live.locator(".chart-readout").filter(has_text="Reading number 2")
    expect(readout).to_contain_text(f"{values[1]} mm")


def test_printing_neither_breaks_a_number_nor_moves_the_pages(report, browser):
    """Pages are counted before charts are redrawn; if those then grew, the end would be lost."""
    page = browser.new_page(viewport={"width": 1400, "height": 800})
    page.goto(report("capability")[1])
    heights = "all => all.map(each => each.getBoundingClientRect().height)"
    wide = page.locator(".chart-picture").evaluate_all(heights)
    narrowed = f"all => {{ document.body.style.width = '680px'; return ({heights})(all); }}"
    assert page.locator(".chart-picture").evaluate_all(narrowed) == wide != []

    page.emulate_media(media="print")
    lines = """cells => cells.filter(cell => /^[0-9.]+$/.test(cell.textContent)).map(cell => {
      const range = new Range();
      range.selectNodeContents(cell);
      return range.getClientRects().length;
    })"""
    assert set(page.locator("td:visible").evaluate_all(lines)) == {1}
    page.close()


@pytest.mark.parametrize(("name", "count"), [("capability", 1), ("skewed", 1), ("survey", 4)])
def test_each_characteristic_is_printed_on_one_page(name, count, report, pages):
    live = pages[0]
    live.goto(report(name)[1])
    assert [page_count(live.pdf(format=paper)) for paper in ("A4", "Letter")] == [count, count]
    expect(live.locator("main > .report")).to_be_visible()
    expect(live.locator("details[open]")).to_have_count(0)
