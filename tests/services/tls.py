"""A throwaway certificate authority, and a loopback certificate signed by it."""

from pathlib import Path
from typing import NamedTuple


class Certificates(NamedTuple):
    ca: Path
    server: Path  # the private key, then the certificate


def make_certificates(folder):
    import trustme
    from cryptography.hazmat.primitives import serialization

    authority = trustme.CA()
    leaf = authority.issue_cert("127.0.0.1", "localhost")
    # Kafka reads PKCS #8 keys only.
    key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    files = Certificates(folder / "ca.pem", folder / "server.pem")
    files.ca.write_bytes(authority.cert_pem.bytes())
    files.server.write_bytes(key + leaf.cert_chain_pems[0].bytes())
    return files
