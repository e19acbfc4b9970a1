"""What real gateways do, a test for each habit."""

import json
import socket
import time

import pytest

from app.api.batches import MAX_ITEMS
from app.api.routing import MAX_MESSAGE, MAX_UPLOAD
from tests.service import ok, problem


def post(process, content, **options):
    return process.http.post(f"{process.path}/measurements", content=content, **options)


def exchange(connection, head, body=b""):
    connection.sendall(f"{head}\r\nHost: localhost\r\n\r\n".encode() + body)
    answer = b""
    while not answer.endswith(b"}"):
        more = connection.recv(4096)
        assert more, answer
        answer += more
    return answer.decode()


@pytest.mark.parametrize(
    ("value", "written"),
    [
        (1.23e-4, "-0.000123"),
        (-5e-5, "0.00005"),
        (1e12, "-1000000000000"),
        (1 / 3 * 1e-9, "-0.0000000003333333333"),
        (1e-300, "0"),
        (0.0, "0"),
    ],
)
def test_numbers_have_no_exponent_and_the_reply_fits_a_plc_string(server, value, written):
    sent = {"value": value, "lot": "L" * 32, "part": "P" * 32}
    text = server.process(controller="grubbs").send("measurements", sent).text
    assert f'"setpoint":{written},"adjustment":{written},' in text
    assert len(text) <= 255


def test_the_reply_is_ascii_with_no_null(server):
    text = server.process().send("lots", {"lot": 'Süd "1"/€'}).text
    assert text.isascii()
    assert (json.loads(text)["lot"], json.loads(text)["part"]) == ('Süd "1"/€', "-")


def test_errors_fit_a_small_buffer(server):
    body = {"€" * 500 + str(n): 1 for n in range(20)} | {"setpoint": "x"}
    for sent in (body, {"value": 1, "setpoint": "x"}):
        response = server.process().send("measurements", sent)
        problem(response, 422)
        assert len(response.content) <= 511


@pytest.mark.parametrize(
    "kind", [None, "text/html", "text/plain; charset=utf-8", "application/x-www-form-urlencoded"]
)
def test_json_is_read_whatever_its_type(server, kind):
    headers = {"content-type": kind} if kind else {}
    assert ok(post(server.process(), b'{"value": 2}', headers=headers))["setpoint"] == -2


def test_a_java_client_may_offer_an_h2c_upgrade(server):
    head = (
        f"POST {server.process().path}/measurements HTTP/1.1\r\nContent-Length: 12\r\n"
        "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA"
    )
    with socket.create_connection(("127.0.0.1", server.port), 30) as connection:
        assert '"setpoint":-2,' in exchange(connection, head, b'{"value": 2}')


def test_a_trailing_slash_is_served_and_not_redirected(server):
    process = server.process()
    assert ok(process.send("measurements/", {"value": 1, "lot": "2026/117"}))["seq"] == 1
    for path in ("/lots/2026/117", "/lots/2026%2F117/"):
        assert process.get(path)["lot"] == "2026/117"
    assert process.get("/")["seq"] == process.get("/lots/")["items"][0]["parts"] == 1
    ok(server.http.get("/healthz/"))


def test_an_idle_connection_outlasts_a_part_cycle(own_server):
    with socket.create_connection(("127.0.0.1", own_server().start().port), 30) as connection:
        for pause in (5.5, 0):
            assert exchange(connection, "GET /healthz HTTP/1.1").startswith("HTTP/1.1 200")
            time.sleep(pause)


@pytest.mark.parametrize(
    "body",
    [
        b'{"value": "  +1.25E+1", "lot": 7, "part": 3}',
        b'{"value": 12.5, "lot": "7   ", "part": "3\\u0000\\u0000"}\0\0\0  ',
        b'{"value": "12.5\0\0", "lot": "7\0", "part": 3, "cycle": " +10", "quality": "TRUE"}',
        b'\xef\xbb\xbf{"value":12.5, "lot":7, "part":3, "quality":1, "time":"", "cycle":null}',
        '{"value": 12.5, "lot": 7, "part": 3}'.encode("utf-16"),
    ],
)
def test_padded_strings_and_integer_ids_are_taken(server, body):
    reply = ok(post(server.process(), body))
    assert (reply["setpoint"], reply["lot"], reply["part"]) == (-12.5, "7", "3")


@pytest.mark.parametrize(
    ("field", "raw"),
    [
        *(("value", raw) for raw in ("true", '"1_0"', '"1,25"', '""', "null", "[1]", '"١٢"')),
        *(("value", raw) for raw in ("NaN", "Infinity", "-Infinity", "1e999", '"nan"', "1e13")),
        ("value", "9" * 400),
        *(("lot", raw) for raw in ('"a\\u0000b"', '"\\ud800"', '"a\\nb"', "1.5", f'"{"x" * 65}"')),
        *(("cycle", raw) for raw in ("-1", "1.5", "true", "1e30")),
        *(
            ("time", raw)
            for raw in ('"yesterday"', "-5", "1e300", "NaN", '"9999-12-31T23:59:59-12:00"')
        ),
        ("quality", "192"),
        ("setpiont", "1"),
    ],
)
def test_what_could_be_misread_is_refused_by_name_and_nothing_is_stored(server, field, raw):
    process = server.process()
    fields = ",".join(f'"{name}":{text}' for name, text in ({"value": 1} | {field: raw}).items())
    assert problem(post(process, f"{{{fields}}}"), 422, "invalid").startswith(field)
    assert process.get()["seq"] == 0


@pytest.mark.parametrize(
    "body",
    [
        b'{"value": 1,25}',
        b'{"lot": "\xb5"}',
        b'{"value":1,"value":2}',
        b"[" * 50_000,
        b"[" * 40 + b"]" * 40,
        b'{"value":%s}' % (b"9" * 5000),
        b'{"\\ud800":1,"\\ud800":2}',
    ],
    ids=range(7),
)
def test_broken_json_is_a_clear_refusal(server, body):
    problem(post(server.process(), body), 400, "bad-json")


def test_a_nul_in_a_path_or_a_query_is_refused_alike_on_both_databases(server):
    path = server.process().path
    for url in (f"{path}/lots/a%00b", f"{path}/decisions?lot=a%00b", f"{path}%00", f"{path}%0A"):
        problem(server.http.get(url), 422)


def test_a_32_bit_reading_on_its_limit_is_in_tolerance(server):
    process = server.process(target=25.5, lsl=25.4, usl=25.6, guards={"max_rejects": 1})
    assert process.measure(25.399999618530273)["action"] == "adjust"
    assert process.measure(25.3999)["reason"] == "rejects"


@pytest.mark.parametrize(
    "sent",
    [
        *("2026-09-01T12:00:00Z", "2026-09-01t14:00:00.000+02:00", "2026-09-01 12:00:00"),
        *(1788264000 * 1000**power for power in range(4)),
        *("1788264000000", 1788264000.0, "DT#2026-9-1-12:0:0", "dt#2026-09-01-12:00:00.000  "),
        *("20260901120000", 20260901120000, "01.09.2026 12:00:00"),
    ],
)
def test_every_spelling_of_a_time(server, sent):
    process = server.process()
    process.measure(1, time=sent)
    assert process.rows()[0]["time"] == "2026-09-01T12:00:00.000Z"


def test_an_ambiguous_time_is_refused_with_a_hint(server):
    process = server.process()
    for sent in ("20260901", 202609011200, "01/09/2026 12:00"):
        detail = problem(post(process, json.dumps({"value": 1, "time": sent})), 422)
        assert "ambiguous" in detail
        assert "2026-09-01T" in detail
    assert process.rows() == []


def test_a_time_with_no_zone_is_in_the_plants(own_server):
    process = own_server(time_zone="Europe/Berlin").start().process()
    process.measure(1, time="DT#2026-9-1-14:0:0")
    assert process.rows(**{"from": "2026-09-01T14:00"})[0]["time"] == "2026-09-01T12:00:00.000Z"


def test_too_much_is_refused_before_it_is_sent(server):
    process = server.process()
    problem(post(process, iter([b" " * MAX_MESSAGE, b"{}"])), 413, "too-large")
    assert "items" in problem(
        server.http.post("/v1/measurements", json={"items": [0] * (MAX_ITEMS + 1)}), 422
    )
    head = f"POST /v1/analysis/capability HTTP/1.1\r\nContent-Length: {MAX_UPLOAD + 1}"
    with socket.create_connection(("127.0.0.1", server.port), 30) as connection:
        assert exchange(connection, head).startswith("HTTP/1.1 413")


def test_the_docs_need_no_internet(server):
    page = server.http.get("/docs").text
    assets = [part.split('"')[0] for part in page.replace('href="', 'src="').split('src="')[1:]]
    assert len(assets) > 2
    assert all(asset == "data:," or server.http.get(asset).is_success for asset in assets)
    assert "//" not in page


def test_wrong_routes_and_methods_are_problems_too(server):
    problem(server.http.get("/v1/nothing"), 404, "not-found")
    problem(server.http.post(server.process().path), 405, "method-not-allowed")
