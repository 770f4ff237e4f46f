"""Says why Kafka can't be used."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from kafka.errors import KafkaError, KafkaTimeoutError

from engine.errors import InputError
from streams.config.options import Config

_ADVICE = {
    "SaslAuthenticationFailed": "it refused the login; check sasl, username and password",
    "UnsupportedSaslMechanism": "it does not offer this mechanism; check sasl",
    "IllegalSaslState": "this port takes no login; check the port, or remove sasl, username and password",
    r"verify failed: (?P<why>[^(\n]*[\w'])": "its certificate is refused ({why}); check the host, or ca_file",
    "Handshake failed": "the TLS handshake failed; check the port, and tls, certificate and key",
    "Invalid frame length": "the reply is not Kafka's; if this port uses TLS, set tls = true",
    "socket disconnected": "it hung up; if it wants a login or a certificate, give one",
}


@contextmanager
def explaining_refusals(config: Config) -> Iterator[None]:
    """Turn kafka-python's errors into an `InputError` with the cause.

    The client reports a wrong password or certificate as a timeout, and tells only its log why.
    """
    log, attempts = logging.getLogger("kafka.net.manager"), []
    level, shown_from = log.level, log.getEffectiveLevel()

    def note(record: logging.LogRecord) -> bool:
        if re.match("Bootstrap (connection|attempt) to", text := record.getMessage()):
            attempts.append(text)
        return record.levelno >= shown_from

    log.setLevel(min(shown_from, logging.WARNING))
    log.addFilter(note)
    try:
        yield
    except KafkaError as error:
        cause = _cause(attempts) if isinstance(error, KafkaTimeoutError) else None
        raise InputError(f"Kafka at {config.kafka} can't be used: {cause or error}") from None
    finally:
        log.removeFilter(note)
        log.setLevel(level)


def _cause(attempts: list[str]) -> str | None:
    for pattern, advice in _ADVICE.items():
        if found := re.search(pattern, "\n".join(attempts)):
            return f"{advice.format(**found.groupdict())} under [kafka_security]"
    return None
