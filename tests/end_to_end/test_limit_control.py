import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import jsonschema
import pytest
from aiosmtpd.controller import Controller

from streams.alerts.webhooks import signature
from streams.web.access import token_hash
from tests.support.processes import eventually, invoke_json
from tests.support.samples import LIMITS, trade_event
from tools.servers import free_port

SPOT = "DE-LU/base/spot"


@pytest.fixture
def start(start_monitor, files, redis_server):
    prices = ["--prices", files / "prices.csv", "--prices", files / "daily.csv"]
    return lambda: start_monitor(*prices, "--limits", files / "limits.csv", "--redis", redis_server.url)


def post(monitor, path, body, user):
    status, reply = monitor.request(f"/api/v1/{path}", json.dumps(body).encode(), {"X-Wattrisk-User": user})
    return status, json.loads(reply)


def limits(monitor, field):
    return {use["id"]: use[field] for use in monitor.get("/api/v1/limits")["limits"]}


def test_checks_hedges_and_the_workflow(start, files):
    monitor = start()
    for version, mwh in ((1, 400), (2, -1500)):
        event = trade_event("T", "power/de", SPOT, mwh=mwh, version=version)
        verdict = monitor.post("/api/v1/check", event)
        assert (verdict["allowed"], verdict["max_size"]) == (
            version == 1,
            pytest.approx(1000 if mwh > 0 else -1000),
        )
        monitor.send(event)
        assert {e["id"]: e["after"] for e in verdict["limits"]} == pytest.approx(
            limits(monitor, "value"), rel=1e-9
        )
    reducing = invoke_json(
        "check", "--url", monitor.url, "--book", "power/de", "--instrument", SPOT, "--mwh", 100
    )
    assert (reducing["allowed"], reducing["max_size"]) == (True, pytest.approx(3000, rel=1e-4))
    assert not monitor.post("/api/v1/check", {"book": "x", "instrument": "FR/base/spot", "mw": 1})["allowed"]
    loose = {"book": "power/de", "instrument": SPOT, "mwh": 100, "cancelled": None, "version": 1.0}
    loose["time"] = event["time"][:16] + "Z"
    for body in (loose, [loose], {"trades": [loose]}):
        assert monitor.post("/api/v1/check", body)["limits"] == reducing["limits"]
    hedge = monitor.get("/api/v1/hedges?book=power/de")["hedges"][0]
    assert {e["verdict"] for e in monitor.post("/api/v1/check", hedge["trades"])["limits"]} <= {
        "ok",
        "warning",
    }

    (breach,) = monitor.breaches()
    assert (breach["cause"], breach["trades"], breach["contributors"][0]["instrument"]) == (
        "trade",
        ["T"],
        SPOT,
    )
    assert (
        post(monitor, f"breaches/{breach['id']}/acknowledge", {"comment": "=1+1"}, "Bo")[1]["state"]
        == "acknowledged"
    )
    _, change = post(monitor, "limit-changes", {"id": "de-volume", "limit": 1510, "reason": "why"}, "Ann")
    assert post(monitor, f"limit-changes/{change['id']}/approve", {}, "ANN")[0] == 403
    assert limits(monitor, "threshold")["de-volume"] == 1000
    assert post(monitor, f"limit-changes/{change['id']}/approve", {}, "Bo")[0] == 200
    assert monitor.breaches()[0]["state"] == "closed"
    raised = {"id": "de-var", "limit": 2e6, "until": "2024-12-12T11:00:00Z", "reason": "why"}
    post(monitor, f"limit-changes/{post(monitor, 'limit-changes', raised, 'Ann')[1]['id']}/approve", {}, "Bo")
    trail = monitor.request("/api/v1/audit.csv")[1]
    assert b'"\'=1+1"' in trail

    monitor.kill()
    monitor = start()
    assert monitor.request("/api/v1/audit.csv")[1] == trail
    assert limits(monitor, "threshold") == {"de-var": 2e6, "de-volume": 1510}
    monitor.send(trade_event("U", "other", SPOT, "11:00:00", mwh=1))
    (files / "limits.csv").write_text(LIMITS + "new,powr,var,5\nbad,power,nonsense,5\n")
    eventually(lambda: monitor.get("/api/v1/limits")["file_error"])
    assert limits(monitor, "threshold") == {"de-var": 1e6, "de-volume": 1510}
    (files / "limits.csv").write_text(LIMITS + "new,powr,var,5\n")
    assert eventually(lambda: limits(monitor, "possible_typo").get("new"))
    for header in ({"Host": "example.test"}, {"Origin": "https://example.test"}):
        assert monitor.request("/api/v1/events", b"{}", header)[0] == 403


def test_an_alert_survives_an_outage_and_a_kill(start, files):
    posts, mails, answer = [], [], SimpleNamespace(status=503)

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            status = 200 if self.path != "/hook" else answer.status
            posts.append(
                (self.path, status, self.headers, self.rfile.read(int(self.headers["Content-Length"])))
            )
            self.send_response(status)
            self.end_headers()

    class Inbox:
        async def handle_DATA(self, server, session, envelope):
            mails.append(envelope.content)
            return "250 OK"

    def received(path, status=200):
        return [post[2:] for post in posts if post[:2] == (path, status)]

    http, smtp = HTTPServer(("127.0.0.1", 0), Hook), Controller(Inbox(), "127.0.0.1", free_port())
    threading.Thread(target=http.serve_forever, daemon=True).start()
    url = f"http://127.0.0.1:{http.server_port}"
    (files / "wattrisk.toml").write_text(f"""
        breaches.escalate_after_seconds = 1
        alerts.hook = {{channel = "webhook", url = "{url}/hook", secret = "hush-hush"}}
        alerts.slack = {{channel = "slack", url = "{url}/slack", kinds = ["escalation"]}}
        alerts.teams = {{channel = "teams", url = "{url}/teams", books = ["power"]}}
        alerts.gas = {{channel = "teams", url = "{url}/gas", books = ["gas"]}}
        [alerts.mail]
        channel = "email"
        host = "127.0.0.1"
        port = {smtp.port}
        tls = "none"
        sender = "risk@example.test"
        to = ["desk@example.test"]
    """)
    monitor = start()
    monitor.send(trade_event("<!here>", "power/de", SPOT, mwh=1200))
    eventually(lambda: received("/hook", 503) and received("/slack") and received("/teams"))
    monitor.kill()
    answer.status = 200
    smtp.start()
    try:
        start()
        eventually(lambda: received("/hook") and mails)
    finally:
        smtp.stop()
        http.shutdown()
    headers, body = received("/hook")[0]
    assert headers["webhook-id"] == received("/hook", 503)[0][0]["webhook-id"]
    assert headers["webhook-signature"] == signature(
        b"hush-hush", headers["webhook-id"], headers["webhook-timestamp"], body
    )
    assert b"over by 200 (20%); caused by trade <!here>" in body and b"power/de is in breach" in mails[0]
    assert b"<" not in received("/slack")[0][1] and not received("/gas")
    assert "hush-hush" not in monitor.log.read_text() and url not in monitor.log.read_text()


def test_every_route_with_every_role_and_with_none(start, files):
    roles = ["feed", "viewer", "trader", "controller"]
    tokens = [(role, role, "ALL") for role in roles] + [("gas", "controller", "gas")]
    entry = '[[access.tokens]]\nname = "{0}"\nrole = "{1}"\nbooks = ["{2}"]\nsha256 = "{3}"\n'
    (files / "wattrisk.toml").write_text("".join(entry.format(*t, token_hash(t[0])) for t in tokens))
    monitor = start()
    breaching = json.dumps(trade_event("T", "power/de", SPOT, mwh=1200)).encode()
    for name, status in (("gas", 403), ("viewer", 403), ("feed", 200)):
        assert monitor.request("/api/v1/events", breaching, {"Authorization": f"Bearer {name}"})[0] == status
    document = monitor.get("/api/v1/openapi.json")
    for path, method, operation in (
        (p, m, o) for p, item in document["paths"].items() for m, o in item.items()
    ):
        assert operation["summary"] != "Not described.", path
        ((media, content),) = operation["responses"]["200"]["content"].items()
        for name, role, book in [(None, None, None), ("wrong", None, None), *tokens]:
            admitted = role in operation.get("x-roles", [role]) and (operation.get("x-books"), book) != (
                "firm",
                "gas",
            )
            if admitted and media == "text/event-stream":
                continue
            headers = {"Authorization": f"Bearer {name}"} if name else {}
            query = (
                f"?book={book}" if book and any(p["name"] == "book" for p in operation["parameters"]) else ""
            )
            status, body = monitor.request(
                path.replace("{", "").replace("}", "") + query, None, headers, method.upper()
            )
            assert status in ((200, 400, 404, 409) if admitted else (403,) if role else (401,)), (path, name)
            assert name != "gas" or b"power/de" not in body, path
            if status == 200 and media == "application/json" and "schema" in content:
                jsonschema.validate(
                    json.loads(body), content["schema"] | {"components": document["components"]}
                )


def test_a_storm_is_grouped_retry_after_is_kept_and_a_hanging_receiver_holds_up_nobody(start, files):
    posts = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append((time.monotonic(), json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            self.send_response(429 if len(posts) == 1 else 200)
            self.send_header("Retry-After", "2")
            self.end_headers()

    http = HTTPServer(("127.0.0.1", 0), Hook)
    threading.Thread(target=http.serve_forever, daemon=True).start()
    (files / "limits.csv").write_text(LIMITS + "".join(f"l{n},power,net_mwh,5\n" for n in range(50)))
    with socket.create_server(("127.0.0.1", 0)) as hanging:
        (files / "wattrisk.toml").write_text(f"""
            alerts.dead = {{channel = "teams", url = "http://127.0.0.1:{hanging.getsockname()[1]}"}}
            alerts.up = {{channel = "slack", url = "http://127.0.0.1:{http.server_port}", group_seconds = 0}}
        """)
        monitor = start()
        monitor.send(trade_event("T", "power/de", SPOT, mwh=10))
        eventually(lambda: len(posts) == 3)
        assert monitor.metric("wattrisk_alert_failed_attempts", receiver="dead") == 0, "it is still hanging"
    http.shutdown()
    assert [len(body["blocks"]) for _, body in posts] == [40, 40, 10]
    assert posts[1][0] - posts[0][0] >= 2
    eventually(lambda: monitor.metric("wattrisk_alert_failed_attempts", receiver="dead"))


def test_a_new_receiver_hears_of_a_breach_that_the_same_start_opens(start, files):
    posts = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(200)
            self.end_headers()

    monitor = start()
    monitor.send(trade_event("T", "power/de", SPOT, mwh=10))
    monitor.stop()
    http = HTTPServer(("127.0.0.1", 0), Hook)
    threading.Thread(target=http.serve_forever, daemon=True).start()
    (files / "limits.csv").write_text(LIMITS + "tight,power,net_mwh,5\n")
    (files / "wattrisk.toml").write_text(
        f'alerts.new = {{channel = "slack", url = "http://127.0.0.1:{http.server_port}"}}'
    )
    start()
    eventually(lambda: b"is in breach" in b"".join(posts), 20)
    http.shutdown()
