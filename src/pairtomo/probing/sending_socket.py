"""Open the sender's socket."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from pairtomo.probing import kernel
from pairtomo.probing.addresses import Address, addresses_of, interface_named
from pairtomo.support.errors import InputError


@contextmanager
def connected(to: Address, port: int, ttl: int, interface: str | None) -> Iterator[socket.socket]:
    """Yield a UDP socket that is connected to a unicast or multicast address."""
    if to.ip.is_unspecified:
        raise InputError(f"--to {to.ip}: is no host's address; give the receiver's")
    if not isinstance(ttl, int) or not 0 < ttl < 256:
        raise InputError(f"--ttl {ttl}: expected a number from 1 to 255")
    if interface and not to.ip.is_multicast:
        raise InputError("--interface: is for multicast; the routing table decides for unicast")
    with ExitStack() as stack:
        try:
            with kernel.reporting_missing_features(f"send to {to.text(port)}"):
                sock = stack.enter_context(socket.socket(to.family, socket.SOCK_DGRAM))
                sock.settimeout(None)  # under a default timeout, reading timestamps would wait
                _set_route(sock, to, ttl, interface)
                sock.connect(to.with_port(port))
        except OSError as error:
            raise cannot_send(to, port, error) from None
        yield sock


def _set_route(sock: socket.socket, to: Address, ttl: int, interface: str | None) -> None:
    """Set the hop limit, and the interface for multicast."""
    index = interface_named(interface) if interface else 0
    if to.ip.version == 6:
        hops = socket.IPV6_MULTICAST_HOPS if to.ip.is_multicast else socket.IPV6_UNICAST_HOPS
        sock.setsockopt(socket.IPPROTO_IPV6, hops, ttl)
        if index:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
        return
    hops = socket.IP_MULTICAST_TTL if to.ip.is_multicast else socket.IP_TTL
    sock.setsockopt(socket.IPPROTO_IP, hops, ttl)
    if interface:
        if not (own := addresses_of(interface, socket.AF_INET)):
            raise InputError(f"--interface {interface}: has no IPv4 address to send from")
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(own[0]))


def cannot_send(to: Address, port: int, error: OSError) -> InputError:
    remedy = "give --interface, or add a route" if to.ip.is_multicast else "check the address"
    return InputError(f"cannot send to {to.text(port)} ({error.strerror}); {remedy}")
