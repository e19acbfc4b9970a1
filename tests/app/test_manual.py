"""The manual says what the service does."""

import re
import shlex

import pytest

from app.errors import STATUSES
from engine.control.events import REASONS
from tests.reference import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/api.md"])
def test_each_request_gets_the_answer_shown(own_server, page):
    server = own_server().start()
    shown = "\n".join(re.findall(r"```console\n(.*?)\n```", (ROOT / page).read_text(), re.S))
    _, *steps = re.split(r"^\$ ", shown.replace("\\\n", ""), flags=re.M)
    assert len(steps) >= 2
    for step in steps:
        command, _, answer = step.strip().partition('\n{"seq"')
        words = shlex.split(command)
        path = next(word for word in words if word.startswith("http")).partition(":8000")[2]
        body = words[words.index("-d") + 1] if "-d" in words else None
        method = words[words.index("-X") + 1] if "-X" in words else "POST" if body else "GET"
        response = server.http.request(method, path, content=body)
        assert response.is_success
        assert "/dev/null" in words or response.text == '{"seq"' + answer


def test_every_reason_and_problem_code_is_documented():
    page = (ROOT / "docs" / "api.md").read_text()
    assert all(f"| `{word}` | {sentence} |" in page for word, sentence in REASONS.items())
    assert all(re.search(rf"\| {status} \|.*`{code}`", page) for code, status in STATUSES.items())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ \[?([^\]\n]*)", target.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
