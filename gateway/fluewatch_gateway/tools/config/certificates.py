"""Reads the certificates and keys that a configuration names, as PEM or DER."""

from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey

from fluewatch_gateway.linux.config import OpcUaSecurity
from fluewatch_gateway.tools.config.settings import Settings

_LARGEST_FILE_BYTES = 1_000_000
_PEM = b"-----BEGIN"
_DER = serialization.Encoding.DER


def _read_file(entry: Settings, key: str, directory: Path) -> bytes:
    path = directory / entry.text(key)
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise entry.mistake(key, f"cannot read {path}: {error.strerror}") from None
    entry.require(len(data) <= _LARGEST_FILE_BYTES, key, f"{path} is over 1 MB")
    return data


def read_certificates(entry: Settings, key: str, directory: Path) -> list[x509.Certificate]:
    data = _read_file(entry, key, directory)
    try:
        is_pem = _PEM in data
        found = (
            x509.load_pem_x509_certificates(data)
            if is_pem
            else [x509.load_der_x509_certificate(data)]
        )
    except ValueError:
        found = []
    entry.require(found, key, "should be a file with a certificate, as PEM or DER")
    return found


def read_pem(entry: Settings, key: str, directory: Path) -> str:
    found = read_certificates(entry, key, directory)
    return "".join(each.public_bytes(serialization.Encoding.PEM).decode() for each in found)


def read_own_pem(entry: Settings, directory: Path) -> str:
    """The certificate with any chain, and then its key."""
    private_key = _read_private_key(entry, directory, serialization.Encoding.PEM)
    return read_pem(entry, "certificate", directory) + private_key.decode()


def _read_private_key(entry: Settings, directory: Path, encoding: serialization.Encoding) -> bytes:
    own = read_certificates(entry, "certificate", directory)[0]
    data = _read_file(entry, "private_key", directory)
    load = (
        serialization.load_pem_private_key if _PEM in data else serialization.load_der_private_key
    )
    try:
        found = load(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        what = "should be a file with a key that has no passphrase, as PEM or DER"
        raise entry.mistake("private_key", what) from None
    is_pair = found.public_key() == own.public_key()
    entry.require(is_pair, "private_key", "is not the key of the certificate")
    return found.private_bytes(
        encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def read_opc_ua_security(entry: Settings, policy: str, directory: Path) -> OpcUaSecurity:
    own = read_certificates(entry, "certificate", directory)[0]
    entry.require(isinstance(own.public_key(), RSAPublicKey), "certificate", "should be for RSA")
    uris = [
        uri
        for extension in own.extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)
    ]
    entry.require(uris, "certificate", "should have a URI as its subjectAltName, as OPC UA asks")
    return OpcUaSecurity(
        policy,
        entry.switch("encrypt", True),
        own.public_bytes(_DER),
        _read_private_key(entry, directory, _DER),
        read_certificates(entry, "server_certificate", directory)[0].public_bytes(_DER),
        uris[0],
    )
