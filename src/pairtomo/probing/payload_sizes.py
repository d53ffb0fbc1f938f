"""Size the UDP payloads so that the probes have the plan's sizes on the links."""

import socket
from typing import NamedTuple

from pairtomo.network import Network
from pairtomo.network.probes import STANDARD_PAIRS
from pairtomo.probing import kernel
from pairtomo.probing.payload import LEAST_BYTES, LEAST_BYTES_WITH_SIZES, ROOMY_BYTES
from pairtomo.probing.schedule import link_of
from pairtomo.support.errors import InputError

_IP_AND_UDP_BYTES = {4: 20 + 8, 6: 40 + 8}  # by IP version


class PayloadSizes(NamedTuple):
    by_probe_size: dict[int, int]
    """The bytes of UDP payload, for each size of probe on the link."""
    are_stated: bool
    """Whether each payload holds the sizes of its pair."""


def payload_sizes(sock: socket.socket, network: Network, link_overhead: int) -> PayloadSizes:
    """Return the payload's size for each probe size in the plan, and turn off fragmentation."""
    if not isinstance(link_overhead, int) or link_overhead < 0:
        raise InputError(f"--link-overhead {link_overhead}: expected bytes, from 0")
    kinds = network.probes.kinds(link_of(network).probe_bytes)
    sizes = sorted({size for kind in kinds for size in kind.bytes})
    headers = link_overhead + _IP_AND_UDP_BYTES[kernel.ip_version(sock)]
    _check_smallest(network, sizes[0], headers)
    mtu = kernel.forbid_fragments(sock)
    if sizes[-1] - link_overhead > mtu:
        raise InputError(
            f"{_named(network, sizes[-1])}, so probes would be fragmented: the MTU is {mtu:,}. "
            f"Lower it to {mtu + link_overhead:,} or less"
        )
    # A plan of one size need not state it, so it does so only if that displaces no correction.
    are_stated = network.has_probe_sizes or sizes[0] - headers >= ROOMY_BYTES
    return PayloadSizes({size: size - headers for size in sizes}, are_stated)


def fragmented_on_the_way(network: Network, largest: int, destination: object) -> InputError:
    """Return the error for a router's report that the `largest` probes exceed its MTU."""
    is_full_size = largest == link_of(network).probe_bytes
    key = "link.probe_bytes" if is_full_size else "that size in probes.pairs"
    return InputError(
        f"a link on the way to {destination} would fragment probes of {largest:,} bytes; "
        f"lower {key}"
    )


def _check_smallest(network: Network, size: int, headers: int) -> None:
    """Refuse a size of probe that has no room for the headers and pairtomo's own fields."""
    least = headers + (LEAST_BYTES_WITH_SIZES if network.has_probe_sizes else LEAST_BYTES)
    if size >= least:
        return
    remedy = "raise it"
    if network.probes.pairs == "standard":
        share = min(min(shares) for _, *shares in STANDARD_PAIRS)
        remedy = f"raise link.probe_bytes to {round(least / share):,} or more"
    raise InputError(
        f"{_named(network, size)}, and a probe's headers alone take {least}, with pairtomo's "
        f"own {least - headers}; {remedy}"
    )


def _named(network: Network, size: int) -> str:
    if size == link_of(network).probe_bytes:
        return f"link.probe_bytes is {size:,}"
    return f"a size in probes.pairs is {size:,} bytes"
