"""Check the set-up, migrate the database, and run uvicorn."""

import logging.config
import os
import ssl
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import uvicorn

from app.api.auth import is_loopback
from app.api.connections import raise_file_limit
from app.config import Config, read_config
from app.errors import StartupError
from app.service.backend import Backend
from app.service.operations.access import Keyring

SERVER_OPTIONS: dict[str, Any] = {
    # It parses with h11: Java's client offers an h2c upgrade, after which httptools loses the body.
    "http": "app.api.connections:Connection",
    "loop": "app.api.connections:EventLoop",
    "ws": "none",
    # uvicorn's five seconds would close a connection just as the next part is posted.
    "timeout_keep_alive": 900,
    # That leaves two of the promised ten seconds for closing.
    "timeout_graceful_shutdown": 8,
    # On a busy machine, a worker takes longer to start than uvicorn's five seconds.
    "timeout_worker_healthcheck": 60,
    "proxy_headers": False,
    "access_log": False,
    "server_header": False,
}
_SHORTEST_SOUND_KEY = 16

_log = logging.getLogger("lotwise")


def serve(host: str, port: int, workers: int, certificate: Path | None, key: Path | None) -> None:
    config = read_config()
    log_config = _logging(config.log_level.upper())
    logging.config.dictConfig(log_config)
    _check_tls(certificate, key)
    _warn_of_weak_key(config)
    raise_file_limit()
    with ExitStack() as stack:
        with Backend(config) as backend:
            if workers > 1 and backend.database.is_sqlite:
                raise StartupError(
                    "SQLite takes one worker. Leave out --workers, or set LOTWISE_DATABASE_URL "
                    "to a postgresql:// database."
                )
            stack.enter_context(backend.database.claimed_for_serving())
            backend.migrate()
            _check_host(backend, host)
        if workers > 1:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="lotwise-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        uvicorn.run(
            "app.api.application:create_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            ssl_certfile=certificate,
            ssl_keyfile=key,
            log_config=log_config,
            **SERVER_OPTIONS,
        )


def _check_host(backend: Backend, host: str) -> None:
    if not is_loopback(host) and not Keyring(backend).holders:
        raise StartupError(
            f"With no keys, Lotwise serves on loopback only, and not on {host}. Make a key "
            "with `lotwise keys create NAME --role admin`, or set LOTWISE_ADMIN_KEY."
        )


def _warn_of_weak_key(config: Config) -> None:
    """Warn of a short admin key. It is allowed, so that a plant still starts after an upgrade."""
    if config.admin_key and len(config.admin_key.get_secret_value()) < _SHORTEST_SOUND_KEY:
        _log.warning(
            f"LOTWISE_ADMIN_KEY has fewer than {_SHORTEST_SOUND_KEY} characters, so it can be "
            "guessed, and it lets its holder move machines. Set a long random one, or remove it "
            "and run `lotwise keys create NAME --role admin`."
        )


def _check_tls(certificate: Path | None, key: Path | None) -> None:
    if certificate is None and key is None:
        return
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate or "", key)
    except OSError as error:
        hint = "give a PEM certificate with --ssl-certfile, and its key with --ssl-keyfile"
        raise StartupError(f"Cannot use the certificate ({error}); {hint}.") from None


def _logging(level: str) -> dict[str, Any]:
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": "app.api.observing.JsonLines"}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {"lotwise": {"level": level}, "uvicorn.error": {"level": "INFO"}},
    }
