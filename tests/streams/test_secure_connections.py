import asyncio
import base64
import ssl
import time
from contextlib import closing
from email.utils import formatdate

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from kafka.admin import KafkaAdminClient, UserScramCredentialUpsertion
from kafka.net.transport import KafkaTCPTransport

from engine.errors import InputError
from streams.alerts.webhooks import retry_after, signature
from streams.config.load import load_config
from streams.kafka.client_options import blocking_options
from streams.kafka.refusals import explaining_refusals
from streams.store.connection import STORE_ERRORS, Store
from streams.web.access import check_address
from tests.support.processes import missing
from tests.support.samples import trade_event
from tools import servers


@pytest.fixture
def certificates(tmp_path):
    return write_certificates(tmp_path)


def write_certificates(folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    return folder


def test_the_signature_is_that_of_the_standard_webhooks_example():
    secret = base64.b64decode("MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")
    signed = signature(secret, "msg_p5jXN8AQM9LWM0D4loKWxJek", "1614265330", b'{"test": 2432232314}')
    assert signed == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


def test_retry_after_is_read_as_seconds_or_a_date():
    headers = ["7", formatdate(time.time() + 600, usegmt=True), "", "soon"]
    assert list(map(retry_after, headers)) == [7, pytest.approx(600, abs=30), 0, 0]


def test_an_address_other_than_loopback_needs_tokens():
    check_address("::1", ())
    with pytest.raises(InputError, match="needs tokens"):
        check_address("0.0.0.0", ())


def test_a_badly_written_redis_password_is_not_repeated():
    with pytest.raises(InputError) as refusal:
        Store("redis://user:1234/5678@127.0.0.1:1/0", "n")
    assert "1234" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("rediss://127.0.0.1:1/0?ssl_ca_cert=ca.pem", "can't be used: 'ssl_ca_cert'"),
        ("redis://127.0.0.1:1/0?ssl_cert_reqs=required", "go with rediss://"),
        ("rediss://127.0.0.1:1/0?ssl_ca_certs=absent.pem", "there is no file 'absent.pem'"),
    ],
)
def test_a_wrong_option_in_the_redis_address_is_named(url, cause):
    with pytest.raises(InputError, match=cause):
        Store(url, "n")


def test_a_redis_user_who_may_not_read_info_gets_a_warning(tmp_path):
    async def check(address):
        store = Store(f"redis://risk:pw@{address}/0", "n")
        try:
            return await store.check()
        finally:
            await store.close()

    with servers.Redis(tmp_path, "--user", "risk", "on", ">pw", "~n:*", "+@all", "-@dangerous") as server:
        (warning,) = asyncio.run(check(server.address))
    assert "not checked" in warning


def test_redis_with_a_password_behind_tls(certificates):
    async def run(port):
        async def pipe(reader, writer):
            while data := await reader.read(65536):
                writer.write(data)
            writer.close()

        async def terminate(reader, writer):
            back_reader, back_writer = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(pipe(reader, back_writer), pipe(back_reader, writer), return_exceptions=True)

        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(certificates / "server.pem")
        front = await asyncio.start_server(terminate, "127.0.0.1", 0, ssl=context)
        url = f"rediss://:p%2Fw@127.0.0.1:{front.sockets[0].getsockname()[1]}/0"
        with pytest.raises(STORE_ERRORS, match=r"CERTIFICATE_VERIFY_FAILED.*add \?ssl_ca_certs"):
            await Store(url, "n").check()
        store = Store(f"{url}?ssl_ca_certs={certificates / 'ca.pem'}", "n")
        assert await store.check() == []
        await store.close()
        front.close()

    with servers.Redis(certificates / "redis", "--requirepass", "p/w") as server:
        asyncio.run(run(server.port))


@pytest.fixture(scope="module")
def secure_kafka(tmp_path_factory):
    """A broker's folder, which holds ca.pem, and its addresses by protocol. Its user is risk."""
    folder = write_certificates(tmp_path_factory.mktemp("secure"))
    names = ("PLAINTEXT", "SASL_SSL", "SASL_PLAINTEXT", "CONTROLLER")
    addresses = {name: f"127.0.0.1:{servers.free_port()}" for name in names}
    plain = 'org.apache.kafka.common.security.plain.PlainLoginModule required user_risk="hush-hush";'
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    extra = {
        "listeners": ",".join(f"{name}://{address}" for name, address in addresses.items()),
        "controller.quorum.voters": f"1@{addresses['CONTROLLER']}",
        "listener.security.protocol.map": "".join(f"{n}:{n}," for n in names[:3]) + "CONTROLLER:PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "keystore.pem"),
    }
    for name in ("sasl_ssl", "sasl_plaintext"):
        extra[f"listener.name.{name}.plain.sasl.jaas.config"] = plain
        extra[f"listener.name.{name}.scram-sha-512.sasl.jaas.config"] = scram
    pem = (folder / "server.pem").read_bytes()
    key = serialization.load_pem_private_key(pem, None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "keystore.pem").write_bytes(key + pem[pem.index(b"-----BEGIN CERTIFICATE") :])
    try:
        broker = servers.ApacheKafka(folder / "kafka", extra)
    except servers.MissingServer as error:
        missing(str(error))
    broker.port = int(addresses["PLAINTEXT"].split(":")[1])
    with broker:
        with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
            user = UserScramCredentialUpsertion("risk", "SCRAM-SHA-512", "hush-hush")
            assert admin.alter_user_scram_credentials([user]) == {"risk": None}
        yield folder, addresses


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_kafka_with_sasl_over_tls(secure_kafka, files, start_monitor, mechanism):
    folder, addresses = secure_kafka
    (files / "wattrisk.toml").write_text(
        f"[kafka_security]\nca_file = '{folder}/ca.pem'\nsasl = '{mechanism}'\n"
        "username = 'risk'\npassword = 'env:SECRET'\n"
    )
    inputs = ["--prices", files / "prices.csv", "--limits", files / "limits.csv"]
    monitor = start_monitor(*inputs, "--kafka", addresses["SASL_SSL"], env={"SECRET": "hush-hush"})
    monitor.send(trade_event("T", "power/de", "DE-LU/base/spot", mwh=5))
    assert monitor.book("power/de")["net_mwh"] == 5
    monitor.stop()
    assert "hush-hush" not in monitor.log.read_text()


LOGIN = {"sasl": "SCRAM-SHA-512", "username": "risk", "password": "hush-hush"}


@pytest.mark.parametrize(
    ("listener", "stated", "cause"),
    [
        ("SASL_PLAINTEXT", LOGIN | {"password": "hush"}, "it refused the login"),
        ("SASL_PLAINTEXT", LOGIN | {"sasl": "SCRAM-SHA-256"}, "does not offer this mechanism"),
        ("SASL_PLAINTEXT", {}, "if it wants a login"),
        ("PLAINTEXT", LOGIN, "this port takes no login"),
        ("PLAINTEXT", {"tls": "true"}, "the TLS handshake failed"),
        ("SASL_SSL", LOGIN, "set tls = true"),
        ("SASL_SSL", LOGIN | {"tls": "true"}, r"refused \(unable to get local issuer certificate\)"),
    ],
)
@pytest.mark.parametrize("delay", [0, 0.25], ids=["prompt", "reads the reply with the hang-up"])
def test_a_refusal_by_kafka_is_explained(secure_kafka, monkeypatch, listener, stated, cause, delay):
    receive = KafkaTCPTransport._sock_recv
    monkeypatch.setattr(KafkaTCPTransport, "_sock_recv", lambda self: time.sleep(delay) or receive(self))
    variables = {f"WATTRISK_KAFKA_SECURITY_{key.upper()}": value for key, value in stated.items()}
    config = load_config(None, variables, kafka=secure_kafka[1][listener])
    with pytest.raises(InputError, match=cause) as refusal, explaining_refusals(config):
        KafkaAdminClient(**blocking_options(config) | {"bootstrap_timeout_ms": 2000})
    assert "hush" not in str(refusal.value)
