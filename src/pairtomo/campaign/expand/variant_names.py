"""The names that a campaign's scenarios have in file paths, one for each variant of a sweep."""

import re
from collections import Counter
from collections.abc import Sequence

from pairtomo.campaign.config.sweeps import Labels
from pairtomo.campaign.store.cache_keys import cache_key

_MOST_BYTES = 200
"""File systems take names of 255 bytes, and suffixes and scratch names need some of them."""
_HASH_DIGITS = 8
"""With 32 bits, two of a thousand variants share a hash in about 1 of 10,000 sweeps."""


def variant_names(variants: Sequence[tuple[str, Labels]]) -> list[str]:
    """Return a name for each scenario with its swept values, which no other variant has.

    A name follows from the variant alone, so it stays when the sweep grows. It has no character
    that a shell or Snakemake's command line would act on.

    >>> variant_names([("steady", {}), ("path", {"queues.q1.load": 0.7, "slots": 2e6})])
    ['steady', 'path_q1.load-0.7_slots-2000000']
    """
    names = [_name(*variant) for variant in variants]
    counts = Counter(name.casefold() for name in names)  # some file systems ignore case
    return [
        _with_hash(name, variant) if counts[name.casefold()] > 1 and variant[1] else name
        for name, variant in zip(names, variants, strict=True)
    ]


def _name(scenario: str, labels: Labels) -> str:
    parts, is_exact = [scenario], True
    for key, value in labels.items():
        text = str(value)
        if isinstance(value, float):
            text = str(int(value)) if value.is_integer() else f"{value:g}"
            is_exact &= float(text) == value
        part = f"{re.sub(r'^(queues|probes)[.]', '', key).replace('*', 'all')}-{text}"
        parts.append(re.sub(r"[^\w.]+", "-", part).strip("-."))
        is_exact &= parts[-1] == part
    name = "_".join(parts)
    if is_exact and len(name.encode()) <= _MOST_BYTES:
        return name
    return _with_hash(name, (scenario, labels))


def _with_hash(name: str, variant: tuple[str, Labels]) -> str:
    shortened = name.encode()[:_MOST_BYTES].decode(errors="ignore")
    return f"{shortened}_{cache_key(variant)[:_HASH_DIGITS]}"
