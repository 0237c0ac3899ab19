"""Which addresses are this machine, and which may be trusted to give us signing keys."""

import ipaddress
from urllib.parse import urlsplit


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def secure_url(url: str) -> str:
    """`url` as it stands, or ValueError if someone on the network could answer in its place."""
    parts = urlsplit(url)
    host = parts.hostname or ""
    is_secure = parts.scheme == "https" or (parts.scheme == "http" and is_loopback(host))
    if not (host and is_secure and url.isascii() and url.isprintable()) or set(url) & set(" ;,"):
        raise ValueError("give an https:// address; http:// is accepted for this machine only")
    return url
