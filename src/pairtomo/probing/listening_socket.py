"""Open the receiver's socket. It is bound to one address, and nothing is ever sent from it."""

import errno
import socket
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from pairtomo.probing import kernel
from pairtomo.probing.addresses import Address, interface_with
from pairtomo.support.errors import InputError

_BUFFER_BYTES = 8 << 20
"""The receive buffer to ask for, so that probes are not dropped while the process is held up."""
_NOT_OURS = "give an address of this host"
_REMEDIES = {
    errno.EADDRINUSE: "another program has that port; give another --port to both ends",
    errno.EADDRNOTAVAIL: _NOT_OURS,
    errno.ENODEV: _NOT_OURS,
    errno.EACCES: "ports under 1024 need privileges; give another --port",
}


@contextmanager
def listening(address: Address, port: int, group: Address | None) -> Iterator[socket.socket]:
    """Yield a UDP socket bound to `address`, or to `group` on that address's interface."""
    if address.ip.is_multicast:
        raise InputError(
            f"--listen {address.ip}: is a multicast group; give it as --group, and this host's own "
            "address as --listen"
        )
    if group and not group.ip.is_multicast:
        raise InputError(f"--group {group.ip}: is not a multicast address, such as 239.1.1.1")
    if group and group.ip.version != address.ip.version:
        raise InputError("--listen and --group must both be IPv4, or both IPv6")
    with ExitStack() as stack:
        try:
            with kernel.reporting_missing_features(f"listen on {address.text(port)}"):
                sock = stack.enter_context(socket.socket(address.family, socket.SOCK_DGRAM))
                _set_options(sock)
                if group:
                    _join(sock, address, port, group)
                else:
                    sock.bind(address.with_port(port))
        except OSError as error:
            remedy = _REMEDIES.get(error.errno or 0, "check the address")
            raise InputError(
                f"cannot listen on {address.text(port)} ({error.strerror}); {remedy}"
            ) from None
        yield sock


def _set_options(sock: socket.socket) -> None:
    kernel.ask_for_arrival_times(sock)
    kernel.keep_to_own_groups(sock)
    with suppress(OSError):  # Linux lowers a size that is too large, and other systems refuse it
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    if kernel.ip_version(sock) == 6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)


def _join(sock: socket.socket, address: Address, port: int, group: Address) -> None:
    """Bind to a multicast group and join it, on the interface that has `address`."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # a host may have several receivers
    if address.family == socket.AF_INET:
        sock.bind(group.with_port(port))
        request = group.ip.packed + address.ip.packed
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
    else:
        index = interface_with(address)
        sock.bind(group._replace(scope=index).with_port(port))
        request = group.ip.packed + struct.pack("I", index)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
