"""Which senders the receiver takes probes from, and which others it heard."""

import ipaddress

from pairtomo.probing.addresses import Address, resolve_all
from pairtomo.support.errors import InputError

_MOST_NAMED = 3
"""Addresses in a warning; more would not fit a line."""


class PinnedSender:
    """The addresses of the host that `--from` names, in the family that the receiver listens in."""

    def __init__(self, text: str, listen: Address) -> None:
        found = resolve_all(text, "--from")
        if any(one.ip.is_multicast or one.ip.is_unspecified for one in found):
            raise InputError(f"--from {text}: is no host's address; give the sender's own address")
        self._addresses = [one for one in found if one.ip.version == listen.ip.version]
        if not self._addresses:
            raise InputError("--listen and --from must both be IPv4, or both IPv6")

    def __str__(self) -> str:
        return " or ".join(str(one.ip) for one in self._addresses)

    def matches(self, source: tuple) -> bool:
        """Return whether a datagram's source, as the socket gives it, is this sender."""
        ip = ipaddress.ip_address(source[0].partition("%")[0])
        return any(one.ip == ip and one.scope in (0, *source[3:]) for one in self._addresses)


class SourceTally:
    """A count of probes, with the first few addresses that they came from."""

    def __init__(self) -> None:
        self.count = 0
        self._by_source: dict[str, int] = {}

    def add(self, source: str, count: int = 1) -> None:
        """Count probes. A negative count takes back those that proved to belong to the run."""
        self.count += count
        if source in self._by_source or (count > 0 and len(self._by_source) < _MOST_NAMED):
            self._by_source[source] = self._by_source.get(source, 0) + count

    def sources(self) -> str:
        """List the addresses, for a warning."""
        named = {source: count for source, count in self._by_source.items() if count > 0}
        return ", ".join([*named, "others"] if sum(named.values()) < self.count else named)
