"""Who can reach a server: its address, its certificates, and the rule that an open one stays on loopback."""

import ipaddress
import ssl

import grpc

from uptake_service.refusals import SetupError
from uptake_service.runtime.options import ServerOptions


def host_and_port(address: str, option: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65_535:
        raise SetupError(f"{option} takes HOST:PORT, not {address!r}")
    return host, int(port)


def is_local(address: str) -> bool:
    """A name other than localhost could come to mean any address."""
    host = host_and_port(address, "--listen")[0]
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def check_exposure(options: ServerOptions) -> None:
    if not is_local(options.listen) and not (options.tokens or options.no_auth):
        problem = "anyone who can reach it could read and delete its data; give --tokens, or --no-auth to allow that"
        raise SetupError(f"{options.listen} is beyond loopback, so {problem}")


def server_credentials(options: ServerOptions) -> grpc.ServerCredentials | None:
    certificate, key, authority = options.tls_cert, options.tls_key, options.tls_client_ca
    if not (certificate or key or authority):
        return None
    if not (certificate and key):
        raise SetupError("TLS needs both --tls-cert and --tls-key")
    try:  # gRPC would say only that it cannot listen.
        trial = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        trial.load_cert_chain(certificate, key, password="")
        if authority:
            trial.load_verify_locations(authority)
    except ssl.SSLError as error:
        raise SetupError(f"the TLS files must be PEM, and the key the certificate's own: {error}") from None
    return grpc.ssl_server_credentials(
        [(key.read_bytes(), certificate.read_bytes())], authority.read_bytes() if authority else None, bool(authority)
    )
