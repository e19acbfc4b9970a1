"""An HTTP client for the commands that call a service, and a temporary service to call."""

import os
import socket
import ssl
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx

from app.errors import StartupError


class ServiceError(StartupError):
    """The service refused a request."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class Client:
    def __init__(self, url: str, key: str | None = None) -> None:
        self.url = url.rstrip("/")
        if not self.url.startswith(("http://", "https://")):
            raise StartupError(f"--url must begin with http:// or https://, as in http://{url}.")
        self._http = httpx.Client(
            headers={"x-api-key": key} if key else {},
            timeout=httpx.Timeout(3600, connect=5),
            verify=_trusted_certificates() if self.url.startswith("https://") else True,
            # A company's proxy cannot reach this machine's loopback address.
            trust_env=urlsplit(url).hostname not in ("127.0.0.1", "localhost", "::1"),
        )

    def __call__(self, method: str, path: str, **options: Any) -> Any:
        try:
            response = self._http.request(method, self.url + path, **options)
            body = response.json()
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            hint = "Start `lotwise serve`, or give its address with --url."
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                hint = (
                    "Use the host name that is in its certificate. Add the certificate, or its "
                    "issuer's, to the system's store, or name its PEM file in SSL_CERT_FILE."
                )
                raise StartupError(f"Cannot trust {self.url} ({error}). {hint}") from None
            raise StartupError(f"Lotwise does not answer at {self.url} ({error}). {hint}") from None
        if response.is_error:
            hint = " Give it with --key or LOTWISE_KEY." if response.status_code == 401 else ""
            raise ServiceError(response.status_code, f"{body.get('detail', body)}{hint}")
        return body

    def close(self) -> None:
        self._http.close()


def _trusted_certificates() -> ssl.SSLContext:
    """Trust the public authorities, the system's store (a plant's own), and SSL_CERT_FILE."""
    context = httpx.create_ssl_context(trust_env=False)
    context.load_default_certs()
    if file := os.environ.get("SSL_CERT_FILE"):
        try:
            context.load_verify_locations(file)
        except OSError as error:
            raise StartupError(f"SSL_CERT_FILE: cannot read {file} as PEM ({error}).") from None
    return context


@contextmanager
def temporary_service(port: int = 0) -> Iterator[str]:
    """Run `lotwise serve` on loopback with a temporary database, and yield its URL."""
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            raise StartupError(f"Port {port} is in use; choose another with --port.") from None
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    with tempfile.TemporaryDirectory(prefix="lotwise-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "log")
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("LOTWISE_")}
        command = [sys.executable, "-m", "app", "serve", "--port", str(port)]
        with log.open("w") as output:
            environment = inherited | {"LOTWISE_LOG_LEVEL": "warning"}
            server = subprocess.Popen(command, cwd=folder, env=environment, stderr=output)
        try:
            while not _is_ready(url):
                if server.poll() is not None:
                    raise StartupError(f"The temporary service did not start: {log.read_text()}")
                time.sleep(0.05)
            yield url
        finally:
            server.terminate()
            server.wait()


def _is_ready(url: str) -> bool:
    with suppress(httpx.HTTPError):
        return httpx.get(f"{url}/readyz", trust_env=False, verify=False).is_success
    return False
