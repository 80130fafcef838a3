"""A private certificate authority, and the broker's certificate signed by it."""

import ipaddress
import secrets
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID

from ventsync.portable.errors import SettingError

# A Pi without a clock wakes up in the past, and must still accept the certificate.
VALID_FROM = datetime(1970, 1, 1, tzinfo=UTC)
VALID_DAYS = 3650
AUTHORITY_NAME = "ventsync ward authority"
_PEM = serialization.Encoding.PEM


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        pass
    if not (host.isascii() and all(part.replace("-", "").isalnum() for part in host.split("."))):
        raise SettingError(f"the broker's host must be a name or an address, not {host!r}")
    return x509.DNSName(host)


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def hosts_of(certificate: bytes) -> list[str]:
    """The hosts of a broker's certificate that `issue` made."""
    try:
        found = x509.load_pem_x509_certificate(certificate)
    except ValueError:
        raise SettingError("the broker's certificate is damaged") from None
    if AUTHORITY_NAME not in found.issuer.rfc4514_string():
        raise SettingError("the broker's certificate is your own; ask its authority for a new one")
    names = found.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return [str(name.value) for name in names]


def issue(hosts: list[str]) -> tuple[bytes, bytes, bytes]:
    """The authority's certificate, the broker's, and the broker's key.

    The authority's own key is thrown away, so nobody can sign a second certificate with it.
    """
    names = x509.SubjectAlternativeName([_host_name(host) for host in hosts])
    authority_key = ec.generate_private_key(ec.SECP256R1())
    broker_key = ec.generate_private_key(ec.SECP256R1())
    authority = _name(f"{AUTHORITY_NAME} {secrets.token_hex(4)}")  # unlike the one it may follow

    def begun(subject: x509.Name, key: ec.EllipticCurvePrivateKey) -> x509.CertificateBuilder:
        signs = key is authority_key
        usage = x509.KeyUsage(not signs, False, False, False, False, signs, signs, False, False)
        signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key())
        return (
            x509.CertificateBuilder()
            .subject_name(subject)
            .issuer_name(authority)
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(VALID_FROM)
            .not_valid_after(datetime.now(UTC) + timedelta(VALID_DAYS))
            .add_extension(x509.BasicConstraints(signs, 0 if signs else None), critical=True)
            .add_extension(usage, critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
            .add_extension(signer, critical=False)
        )

    broker = (
        begun(_name("ventsync ward broker"), broker_key)
        .add_extension(names, critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False)
    )
    return (
        begun(authority, authority_key).sign(authority_key, hashes.SHA256()).public_bytes(_PEM),
        broker.sign(authority_key, hashes.SHA256()).public_bytes(_PEM),
        broker_key.private_bytes(
            _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ),
    )
