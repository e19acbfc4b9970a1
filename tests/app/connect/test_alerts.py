import base64
import json

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from app.connect.alerts import Feed, Outlet
from app.connect.jobs import LinkError
from app.connect.program import Follower
from tests.app.connect.shop import BORE, PROGRAM, until

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


def listen(shop, *alerts):
    shop.process.put(**BORE, guards={"max_rejects": 1})
    shop.configure([{"only": [f"{shop.name}*"]} | each for each in alerts], program=PROGRAM)
    take_events(shop.start(), 1)


def take_events(shop, count):
    """A connection's first event only gives the place in the stream."""
    (feed,) = (job for job in shop.jobs if isinstance(job, Feed))
    for _ in range(count):
        feed.step()


def test_each_stop_is_posted_once_and_signed(shop, hook, monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", SECRET)
    listen(shop, {"url": hook.url, "secret_env": "HOOK_SECRET"})
    shop.end()
    other = shop.server.process(**BORE, guards={"max_rejects": 1})
    for process in (other, shop.process, shop.process):
        assert process.measure(25.03)["action"] == "stop"
    shop.process.readjust()
    shop.process.measure(25.03, lot="A17")
    shop.run()
    until(lambda: len(hook.posts) == 2)
    first, second = (Webhook(SECRET).verify(*post) for post in hook.posts)
    assert (first["process"], first["seq"], first["reason"]) == (shop.process.name, 1, "rejects")
    assert "out of tolerance" in first["text"]
    assert (second["seq"], second["lot"]) == (4, "A17")
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(hook.posts[1][0], hook.posts[0][1])


def test_a_stop_is_kept_until_the_receiver_takes_it(shop, hook):
    listen(shop, {"url": hook.url})
    shop.process.measure(25.03)
    take_events(shop, 1)
    hook.status = 500
    with pytest.raises(LinkError, match="answers 500"):
        shop.step(Outlet)
    hook.status = 204
    shop.start().step(Outlet)
    take_events(shop.start(), 1)
    shop.step(Outlet)
    refused, taken = (headers for _, headers in hook.posts)
    assert refused["webhook-id"] == taken["webhook-id"]
    assert "webhook-signature" not in taken


def test_an_offset_that_the_connector_refuses_is_told_once_each_time(shop, hook):
    alerts = [{"url": hook.url}, {"url": f"{hook.url}/mills", "only": ["mill-*"]}]
    shop.configure(alerts, program=PROGRAM, limit=0.005).start()
    for held in (-0.01, -0.02, 0, 0.01):
        shop.process.send("held", {"setpoint": held})
        shop.start().step(Follower)
    shop.step(Outlet)
    first, second = (json.loads(body) for body, _ in hook.posts)
    assert (first["process"], first["reason"]) == (shop.process.name, "offset-refused")
    assert "-0.01 is outside -0.005 to 0.005" in first["text"]
    assert (first["seq"], second["seq"]) == (1, 4)
    assert first["id"] != second["id"]


@pytest.mark.filterwarnings("ignore:'imghdr' is deprecated")  # Within apprise.
def test_apprise_delivers_it(shop, hook, monkeypatch, caplog):
    monkeypatch.setenv("CHAT", f"json://robot:hunter2@127.0.0.1:{hook.server_port}/hook")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    listen(shop, {"apprise_env": "CHAT"})
    shop.process.measure(25.03)
    take_events(shop, 1)
    shop.step(Outlet)
    ((body, _),) = hook.posts
    assert json.loads(body)["title"] == f"Lotwise: {shop.process.name} has stopped"
    assert "hunter2" not in caplog.text
