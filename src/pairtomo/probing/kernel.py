"""The socket options by which the kernel reports timestamps, drops and the path's MTU.

Python's `socket` module lacks their numbers, which are from the systems' headers.
"""

import errno
import socket
import struct
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from pairtomo.support.errors import InputError

IS_LINUX = sys.platform == "linux"
CONTROL_BYTES = 256
"""Bytes of room for a datagram's control messages: enough for its timestamps."""
_SO_TIMESTAMPNS, _SO_TIMESTAMPING, _SO_MEMINFO = 35, 37, 55
_MAC_SO_TIMESTAMP, _MAC_SCM_TIMESTAMP = 0x400, 2
_SOFTWARE, _TX_SCHED, _OPT_TSONLY = 1 << 4, 1 << 8, 1 << 11
_MEMINFO = struct.Struct("9I")  # the last is the count of drops
_TIMESPEC, _MAC_TIMEVAL = struct.Struct("ll"), struct.Struct("li")
_MTU_DISCOVER = {4: 10, 6: 23}  # by IP version, like the next two
_MTU = {4: 14, 6: 24}
_MULTICAST_ALL = {4: 49, 6: 29}
_LARGEST_DATAGRAM = 65_535
"""Bytes; the most that UDP's length field can say."""
_NEVER_FRAGMENT = 2
_ETHERNET_MTU = 1500
"""Bytes. It is assumed where the system does not report the path's MTU."""

Control = Iterable[tuple[int, int, bytes]]


@contextmanager
def reporting_missing_features(action: str) -> Iterator[None]:
    """Raise an InputError if the system lacks IPv6, or a name in `socket`, that `action` needs."""
    try:
        yield
    except AttributeError as error:
        if error.obj is not socket:
            raise
        raise InputError(f"cannot {action}: this system lacks socket.{error.name}") from None
    except OSError as error:
        if error.errno != errno.EAFNOSUPPORT:
            raise
        raise InputError(f"cannot {action}: this system has no IPv6; use IPv4") from None


def ip_version(sock: socket.socket) -> int:
    return 4 if sock.family == socket.AF_INET else 6


def _ip_level(sock: socket.socket) -> int:
    return socket.IPPROTO_IP if ip_version(sock) == 4 else socket.IPPROTO_IPV6


def _try_to_set(sock: socket.socket, level: int, option: int, value: int) -> bool:
    with suppress(OSError):
        sock.setsockopt(level, option, value)
        return True
    return False


def ask_for_arrival_times(sock: socket.socket) -> None:
    """Ask the kernel to timestamp each datagram as it arrives, where the system can."""
    if IS_LINUX or sys.platform == "darwin":
        _try_to_set(sock, socket.SOL_SOCKET, _SO_TIMESTAMPNS if IS_LINUX else _MAC_SO_TIMESTAMP, 1)


def read_datagram(sock: socket.socket) -> tuple[bytes, int | None, tuple]:
    """Return the next payload, the kernel's timestamp if there is one, and the source."""
    if not hasattr(sock, "recvmsg"):
        payload, source = sock.recvfrom(_LARGEST_DATAGRAM)
        return payload, None, source
    payload, control, _, source = sock.recvmsg(_LARGEST_DATAGRAM, CONTROL_BYTES)
    return payload, time_in(control), source


def time_in(control: Control) -> int | None:
    """Return the kernel's timestamp in a datagram's control messages, in nanoseconds since 1970."""
    for level, kind, data in control:
        if level != socket.SOL_SOCKET:
            continue
        if IS_LINUX and kind in (_SO_TIMESTAMPNS, _SO_TIMESTAMPING):
            seconds, nanoseconds = _TIMESPEC.unpack_from(data)
            return seconds * 10**9 + nanoseconds
        if not IS_LINUX and kind == _MAC_SCM_TIMESTAMP:
            seconds, microseconds = _MAC_TIMEVAL.unpack_from(data)
            return seconds * 10**9 + microseconds * 1000
    return None


def ask_for_send_times(sock: socket.socket) -> bool:
    """Ask the kernel to timestamp each datagram that is sent, and return whether it will.

    The time is taken as a packet enters the host's own queue, which may be the first one probed.
    """
    flags = _SOFTWARE | _TX_SCHED | _OPT_TSONLY
    has_flags = hasattr(socket, "MSG_ERRQUEUE") and hasattr(socket, "MSG_DONTWAIT")
    can_read = IS_LINUX and has_flags and hasattr(sock, "recvmsg")
    return can_read and _try_to_set(sock, socket.SOL_SOCKET, _SO_TIMESTAMPING, flags)


def waiting_send_times(sock: socket.socket) -> Iterator[int]:
    """Yield the kernel's unread send timestamps, in nanoseconds since 1970."""
    with suppress(OSError):  # none is left
        while True:
            control = sock.recvmsg(0, CONTROL_BYTES, socket.MSG_ERRQUEUE | socket.MSG_DONTWAIT)[1]
            if (found := time_in(control)) is not None:
                yield found


def socket_drops(sock: socket.socket) -> int | None:
    """Return how many datagrams the socket had no room for, or None if the system does not say."""
    with suppress(OSError, struct.error):
        if IS_LINUX:
            info = sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            return _MEMINFO.unpack(info)[-1]
    return None


def forbid_fragments(sock: socket.socket) -> int:
    """Turn off fragmentation, and return the path's MTU in bytes, or Ethernet's if unknown."""
    level = _ip_level(sock)
    with suppress(OSError):
        if IS_LINUX:
            sock.setsockopt(level, _MTU_DISCOVER[ip_version(sock)], _NEVER_FRAGMENT)
            return sock.getsockopt(level, _MTU[ip_version(sock)])
    return _ETHERNET_MTU


def keep_to_own_groups(sock: socket.socket) -> None:
    """Receive only the multicast groups that this socket joined, on the interface it chose.

    Linux otherwise delivers a group's datagrams from any interface where it was joined.
    """
    if IS_LINUX:
        _try_to_set(sock, _ip_level(sock), _MULTICAST_ALL[ip_version(sock)], 0)
