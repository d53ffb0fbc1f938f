"""Turn what a user writes for a host or an interface into what sockets need."""

import ipaddress
import socket
from contextlib import suppress
from typing import NamedTuple

from pairtomo.support.errors import InputError

DEFAULT_PORT = 9000


class Address(NamedTuple):
    """An IP address, with the interface of a link-local one."""

    ip: ipaddress.IPv4Address | ipaddress.IPv6Address
    scope: int
    """The index of the interface in `fe80::1%eth0`, or 0."""

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET if self.ip.version == 4 else socket.AF_INET6

    def with_port(self, port: int) -> tuple:
        return (str(self.ip), port) if self.ip.version == 4 else (str(self.ip), port, 0, self.scope)

    def text(self, port: int) -> str:
        return f"{self.ip} port {port}"


def resolve(text: str, flag: str) -> Address:
    """Return an address, or the first that a host's name has. Errors name the `flag`."""
    return resolve_all(text, flag)[0]


def resolve_all(text: str, flag: str) -> list[Address]:
    """Return an address, or all those that a host's name has."""
    if not isinstance(text, str):
        raise InputError(f"{flag} {text!r}: expected an address or a host's name, as text")
    host = text.strip().removeprefix("[").removesuffix("]")
    if host.count(":") == 1 or "]" in host:
        raise InputError(f"{flag} {text}: give the address alone, and the port with --port")
    # The resolver would take 10.1 for 10.0.0.1, so that a slip sends probes to another host.
    if not host.strip("0123456789."):
        try:
            return [Address(ipaddress.IPv4Address(host), 0)]
        except ValueError:
            raise InputError(f"{flag} {text}: is not an address; write all four numbers") from None
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{flag} {text}: is no address or known host ({cause})") from None
    return list(dict.fromkeys(_address_in(one[4]) for one in found))


def _address_in(found: tuple) -> Address:
    ip = ipaddress.ip_address(str(found[0]).partition("%")[0])
    return Address(getattr(ip, "ipv4_mapped", None) or ip, int(found[-1]) if len(found) == 4 else 0)


def check_port(port: int) -> None:
    if not isinstance(port, int) or not 0 < port < 65536:
        raise InputError(f"--port {port}: expected a number from 1 to 65535")


def interface_named(name: str) -> int:
    """Return the index of a network interface."""
    with suppress(OSError, ValueError):
        return socket.if_nametoindex(name)
    known = ", ".join(name for _, name in socket.if_nameindex())
    raise InputError(f"--interface {name}: there is no such interface; this host has {known}")


def addresses_of(name: str, family: socket.AddressFamily) -> list[str]:
    import psutil  # here, since every command imports this module for DEFAULT_PORT

    own = psutil.net_if_addrs().get(name, [])
    return [one.address.partition("%")[0] for one in own if one.family == family]


def interface_with(address: Address) -> int:
    """Return the index of the interface that has this address; 0, the system's choice, for `::`."""
    if address.scope or address.ip.is_unspecified:
        return address.scope
    for index, name in socket.if_nameindex():
        if address.ip in map(ipaddress.ip_address, addresses_of(name, address.family)):
            return index
    raise InputError(f"--listen {address.ip}: no interface of this host has that address")
