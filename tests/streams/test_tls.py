"""HTTPS for the monitor, and TLS towards a mail server, with a private authority."""

import asyncio
import re
import ssl
from contextlib import contextmanager
from email import message_from_bytes
from pathlib import Path

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from engine.errors import InputError
from engine.monitor.steps import Notice
from streams.alerts.channel import Undelivered
from streams.alerts.mail import Mail
from streams.config.sections.alerts import Receiver
from streams.web.access import token_hash
from tests.support.processes import eventually, invoke_json, wattrisk
from tools.servers import free_port

BREACH = Notice(
    "k", "breach", "opened", "critical", "2024-12-12T10:00:00Z", "power", "power is in breach", {}
)
CHECK = ("check", "--book", "power/de", "--instrument", "DE-LU/base/spot", "--mwh", 5)


@pytest.fixture
def authority(tmp_path):
    made = trustme.CA()
    made.cert_pem.write_to_path(tmp_path / "ca.pem")
    return made


def test_commands_reach_a_monitor_that_serves_https(authority, files, start_monitor, monkeypatch):
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(files / "server.pem")
    issued.private_key_pem.write_to_path(files / "server.key")
    (files / "wattrisk.toml").write_text(f"""
        prices = "prices.csv"
        limits = "limits.csv"
        [access]
        certificate = "server.pem"
        key = "server.key"
        tokens = [{{name = "Desk", role = "trader", sha256 = "{token_hash("hush-hush")}"}}]
    """)
    monitor = start_monitor(wait=False)
    eventually(lambda: "is ready" in monitor.log.read_text() or monitor.process.poll() is not None)
    assert f"https://127.0.0.1:{monitor.port}" in monitor.log.read_text()
    with pytest.raises(OSError):
        monitor.request("/healthz")

    monkeypatch.chdir(files)
    monkeypatch.setenv("WATTRISK_PORT", str(monitor.port))
    assert re.search("not trusted.*SSL_CERT_FILE", wattrisk(*CHECK).stderr)
    monkeypatch.setenv("SSL_CERT_FILE", str(files / "ca.pem"))
    with pytest.raises(InputError, match=r"401.*WATTRISK_TOKEN"):
        invoke_json(*CHECK)
    monkeypatch.setenv("WATTRISK_TOKEN", "hush-hush")
    assert {limit["id"]: limit["after"] for limit in invoke_json(*CHECK)["limits"]}["de-volume"] == 5


class Inbox:
    def __init__(self):
        self.logins, self.mails = [], []

    def authenticate(self, server, session, envelope, mechanism, credentials):
        self.logins.append((credentials.login, credentials.password))
        return AuthResult(success=credentials.password == b"hush-hush", handled=False)

    async def handle_DATA(self, server, session, envelope):
        encrypted = server.transport.get_extra_info("ssl_object") is not None
        self.mails.append((message_from_bytes(envelope.content)["Subject"], encrypted))
        return "250 OK"


@contextmanager
def mail_server(certificate, tls):
    """Give an inbox and its port. Logging in is always on offer, so that a leak would show."""
    inbox, context = Inbox(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    certificate.configure_cert(context)
    security = {"starttls": {"tls_context": context}, "implicit": {"ssl_context": context}, "none": {}}[tls]
    server = Controller(
        inbox, "127.0.0.1", free_port(), authenticator=inbox.authenticate, auth_require_tls=False, **security
    )
    server.start()
    try:
        yield inbox, server.port
    finally:
        server.stop()


def send(port, tls, password="hush-hush"):
    addresses = {"host": "127.0.0.1", "sender": "risk@example.test", "to": ("desk@example.test",)}
    receiver = Receiver("email", port=port, tls=tls, username="risk", password=password, **addresses)
    asyncio.run(Mail(receiver, Path()).send("key", [BREACH]))


@pytest.mark.parametrize("tls", ["starttls", "implicit"])
def test_mail_goes_encrypted_after_a_login(authority, tmp_path, monkeypatch, tls):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    with mail_server(authority.issue_cert("127.0.0.1"), tls) as (inbox, port):
        with pytest.raises(Undelivered, match="535"):
            send(port, tls, "wrong")
        send(port, tls)
    assert inbox.logins[-1] == (b"risk", b"hush-hush")
    assert inbox.mails == [("[wattrisk] critical: power is in breach", True)]


@pytest.mark.parametrize("tls", ["starttls", "implicit"])
@pytest.mark.parametrize("fault", ["another authority", "another host"])
def test_a_server_with_the_wrong_certificate_gets_nothing(authority, tmp_path, monkeypatch, tls, fault):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    issuer, host = (
        (authority, "mail.example.test") if fault == "another host" else (trustme.CA(), "127.0.0.1")
    )
    with (
        mail_server(issuer.issue_cert(host), tls) as (inbox, port),
        pytest.raises(Undelivered, match="CertVerif"),
    ):
        send(port, tls)
    assert inbox.logins == inbox.mails == []


def test_a_server_that_offers_no_starttls_gets_nothing(authority):
    with mail_server(authority.issue_cert("127.0.0.1"), "none") as (inbox, port):
        with pytest.raises(Undelivered, match="NotSupported"):
            send(port, "starttls")
        assert inbox.logins == inbox.mails == []
