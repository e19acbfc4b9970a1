import pytest

from tests.app.console.screen import Screen
from tests.service import Server


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A service with no keys, shared by the console's tests. Each makes processes of its own."""
    folder = tmp_path_factory.mktemp("console")
    server = Server(f"sqlite:///{folder / 'lotwise.db'}", folder / "log").start()
    yield server
    server.stop()


@pytest.fixture
def visit(browser):
    """Opens a page. The test then fails on a script error, a breach of the CSP, a failed request
    that it did not allow, or a request to any other origin."""
    screens = []

    def open_screen(server, address="/", **options):
        screens.append(Screen(browser, server.url, **options))
        screens[-1].page.goto(server.url + address)
        return screens[-1]

    yield open_screen
    for screen in screens:
        screen.page.context.close()
    for screen in screens:
        screen.check()
