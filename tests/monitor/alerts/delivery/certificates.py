"""HTTPS receivers whose certificates are from a trusted authority, and yet must be refused."""

import ssl
from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from tests.monitor.alerts.delivery.receivers import HttpReceiver

FLAWS = ("another host", "expired", "Missing Authority Key Identifier")


def flawed_receiver(flaw, authority, folder):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    if flaw == "another host":
        authority.issue_cert("elsewhere.invalid").configure_cert(context)
    elif flaw == "expired":
        authority.issue_cert("127.0.0.1", not_after=datetime(2020, 1, 1)).configure_cert(context)
    else:
        context.load_cert_chain(_plain_certificate(authority, folder))
    receiver = HttpReceiver(opened=False)
    receiver.socket = context.wrap_socket(receiver.socket, server_side=True)
    receiver.url = receiver.url.replace("http", "https")
    receiver.open()
    return receiver


def _plain_certificate(authority, folder):
    """With no key identifiers, as a bare `openssl x509 -req` used to make them."""
    issued = authority.issue_cert("127.0.0.1")
    full = x509.load_pem_x509_certificate(issued.cert_chain_pems[0].bytes())
    names = full.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    dates = full.not_valid_before_utc, full.not_valid_after_utc
    plain = x509.CertificateBuilder(full.issuer, full.subject, full.public_key(), 1, *dates, [names]).sign(
        serialization.load_pem_private_key(authority.private_key_pem.bytes(), None), hashes.SHA256()
    )
    path = folder / "plain.pem"
    path.write_bytes(issued.private_key_pem.bytes() + plain.public_bytes(serialization.Encoding.PEM))
    return path
