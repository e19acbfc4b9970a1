"""A route answers the same through its shortcut as through FastAPI's router."""

import pytest

from app.api.routes import control, machines
from app.api.shortcuts import Shortcuts
from tests.service import Server, ok

WITHOUT_SHORTCUTS = "from app.api.shortcuts import Shortcuts\nShortcuts._add = lambda *_: None"
MACHINE = {"offsets": {"T": {}}, "characteristics": {"od": {"target": 0, "gains": {"T": 1}}}}
ROUTES = list(Shortcuts(None, (control.router, machines.router))._routes)
IDS = ("a", "b", "unknown", "a%0A", "a%20b", "a%2Fb", "a.*", "x" * 65, "")
BODIES = ("", "{", '{"value": 1}', '{"values": {"od": 1}}', '{"lot": "L"}')


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shortcuts")
    pair = [Server(f"sqlite:///{folder}/{n}.db", folder / n, admin_key="k" * 20) for n in "ab"]
    pair[1].after(WITHOUT_SHORTCUTS)
    for server in pair:
        server.launch().http.auth = ("", "k" * 20)
    yield [server.wait() for server in pair]
    for server in pair:
        server.stop()


def answers(server):
    keys = ["k" * 20, "wrong"]
    for name in "ab":
        server.process(name)
        ok(server.http.put(f"/v1/machines/{name}", json=MACHINE))
    for role in ("viewer", "gateway"):
        wanted = {"name": role, "role": role, "processes": ["a", "a.*"]}
        keys.append(ok(server.http.post("/v1/keys", json=wanted))["key"])
    requests = [(key, name, BODIES[2]) for key in keys for name in "ab"]
    requests += [(keys[0], name, BODIES[2]) for name in IDS]
    requests += [(keys[0], "a", body) for body in BODIES]
    for method, *parts in ROUTES:
        for key, name, body in requests:
            path = "/".join([*parts[:3], name, *parts[3:]])
            answer = server.http.request(method, path, content=body, auth=("", key))
            # A status and a revision hold the time.
            is_timed = answer.is_success and parts[-1] in ("machines", "revisions")
            yield method, path, answer.status_code, is_timed or answer.text


def test_every_shortcut_answers_as_the_router_does(servers):
    assert ("POST", "", "v1", "processes", "measurements") in ROUTES
    assert ("POST", "", "v1", "machines", "parts") in ROUTES
    direct, routed = (list(answers(server)) for server in servers)
    assert direct == routed
    assert {200, 400, 401, 403, 404, 422} <= {status for _, _, status, _ in direct}
