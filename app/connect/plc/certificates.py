"""The folder that holds an OPC UA link's certificate and key, and its server's certificate."""

import hashlib
import os
import re
import socket
import threading
from pathlib import Path
from urllib.parse import urlsplit

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from app.connect.jobs import LinkError, log

_DAYS = 20 * 365
"""How long a new certificate is valid. It is long, because its expiry would stop a machine."""
_MAKING = threading.Lock()
"""Links may share a folder."""


class Certificates:
    def __init__(self, folder: Path, url: str) -> None:
        self.ours, self.key = folder / "lotwise.der", folder / "lotwise-key.pem"
        server = re.sub(r"[^A-Za-z0-9.]+", "-", urlsplit(url).netloc)
        self.servers = folder / f"server-{server}.der"

    def make_ours(self) -> None:
        """Make a self-signed certificate and its key, unless they exist."""
        with _MAKING:
            if self.ours.exists():
                return
            host, key = socket.gethostname(), cert_gen.generate_private_key()
            names = [x509.UniformResourceIdentifier(f"urn:{host}:lotwise"), x509.DNSName(host)]
            uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
            certificate = cert_gen.generate_self_signed_app_certificate(
                key, "Lotwise", {}, names, uses, _DAYS
            )
            self.ours.parent.mkdir(parents=True, exist_ok=True)
            _write(self.key, cert_gen.dump_private_key_as_pem(key), 0o600)
            _write(self.ours, certificate.public_bytes(Encoding.DER), 0o644)
            log.info("Made %s. Trust it in the OPC UA server.", self.ours)

    def application_uri(self) -> str:
        """The URI in our certificate. Servers refuse a client that gives another."""
        try:
            extensions = x509.load_der_x509_certificate(self.ours.read_bytes()).extensions
            names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (ValueError, IndexError, x509.ExtensionNotFound):
            raise LinkError(f"{self.ours} is no DER certificate with an application URI") from None

    def trust(self, offered: bytes, *, may_keep: bool) -> None:
        """Keep the first certificate that the server shows, and accept no other after it."""
        fingerprint = hashlib.sha1(offered, usedforsecurity=False).hexdigest().upper()
        if self.servers.exists():
            if self.servers.read_bytes() != offered:
                raise LinkError(
                    f"the server shows another certificate than before (thumbprint {fingerprint}). "
                    f"If it was renewed, delete {self.servers}"
                )
        elif may_keep:
            _write(self.servers, offered, 0o644)
            log.warning("Kept %s. Compare its thumbprint: %s.", self.servers, fingerprint)


def _write(path: Path, data: bytes, mode: int) -> None:
    draft = path.with_suffix(".tmp")
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(data)
    draft.replace(path)
