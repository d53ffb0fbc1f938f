"""The sizes of each pair's probes, combined from all the receivers."""

import numpy as np

from pairtomo.measurements.pairing.matching import UNSEEN, MatchedProbes
from pairtomo.measurements.probe_sizes import STRAY_SHARE, from_lengths
from pairtomo.measurements.received import are_several
from pairtomo.network import Network
from pairtomo.support.arrays import Bools, Floats
from pairtomo.support.errors import InputError


def pair_sizes(matches: list[MatchedProbes], network: Network) -> Floats | None:
    """Return the bytes of both probes of each pair, with NaN where no receiver tells them.

    A lost probe's size is not guessed from the plan. That works for some kinds of pair only, so the
    pairs of known sizes would no longer have the kinds in their true shares.
    """
    sizes = None
    for matched in matches:
        if (own := _at_one_receiver(matched, network)) is None:
            continue
        if sizes is None:
            sizes = own
        # Receivers may count headers differently, which does no harm if there is one size.
        elif are_several(own):
            if (differs := np.abs(own - sizes) > 0).any():
                raise InputError(
                    f"{_where(matched, differs)}: another receiver has another size for this "
                    "probe; check that the logs are from one run, and count the same headers"
                )
            sizes = np.fmax(sizes, own)
    return sizes


def _at_one_receiver(matched: MatchedProbes, network: Network) -> Floats | None:
    """Return the sizes, [pair, probe], that one receiver's data give.

    Stated sizes come before lengths. A lost probe's size is taken from its partner's row.
    """
    probes, sizes = matched.probes, None
    if probes.bytes is not None and not np.isnan(probes.bytes).all():
        sizes = _by_pair(matched, probes.bytes)
    if sizes is None or _many_unknown(matched, sizes).any():
        counted = _from_lengths(matched, network)
        sizes = sizes if counted is None else counted
    if sizes is None or not (are_several(sizes) or network.has_probe_sizes):
        return sizes
    if (unknown := _many_unknown(matched, sizes)).any():
        raise InputError(
            f"{_where(matched, unknown)}: this probe has no size, nor have {unknown.sum() - 1:,} "
            "more, and the sizes differ; give each a whole number of bytes"
        )
    if probes.partner_bytes is None:
        return sizes
    told = _by_pair(matched, probes.partner_bytes)[:, ::-1]
    if (differs := np.abs(told - sizes) > 0).any():
        raise InputError(
            f"{_where(matched, differs)}: this probe's size is not the partner_bytes of the other "
            "probe of its pair; check that the rows are from one run, and count the same headers"
        )
    return np.fmax(sizes, told)


def _from_lengths(matched: MatchedProbes, network: Network) -> Floats | None:
    lengths = matched.probes.length
    if lengths is None or not (network.has_probe_sizes or are_several(lengths)):
        return None
    return from_lengths(_by_pair(matched, lengths), network, matched.probes.name)


def _many_unknown(matched: MatchedProbes, sizes: Floats) -> Bools:
    """Return the probes that came without a size, unless they are too few to change a result."""
    came = matched.rows != UNSEEN
    unknown = came & np.isnan(sizes)
    return unknown if unknown.sum() > max(STRAY_SHARE * came.sum(), 1) else np.zeros_like(came)


def _by_pair(matched: MatchedProbes, values: Floats) -> Floats:
    return np.where(matched.rows == UNSEEN, np.nan, values[matched.rows])


def _where(matched: MatchedProbes, chosen: Bools) -> str:
    """Name the row of the first chosen probe, or its partner's if it was lost."""
    pair, packet = np.argwhere(chosen)[0]
    own, partners = matched.rows[pair, [packet, 1 - packet]]
    return matched.probes.where(partners if own == UNSEEN else own)
