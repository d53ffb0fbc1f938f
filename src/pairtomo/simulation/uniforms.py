"""Draw from a NumPy generator inside a compiled loop, without leaving the loop.

Numba reaches a generator through a function pointer, and those calls took a fifth of the slotted
simulator's time. Here its state stays in registers. The numbers are those of `Generator.random`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pairtomo.support.compiling import inlined

Words = Any
"""Four unsigned 64-bit words: the high and the low half of PCG64's state, then of its increment."""
_HIGH_FACTOR, _LOW_FACTOR = map(np.uint64, divmod(0x2360ED051FC65DA44385DF649FCCF645, 2**64))
"""The halves of the multiplier that defines PCG64."""
_word = np.uint64


@contextmanager
def borrowed_state(rng: np.random.Generator) -> Iterator[Words]:
    """Lend a generator's state as `Words`. The generator then goes on from them."""
    if not isinstance(rng.bit_generator, np.random.PCG64):
        rng = np.random.default_rng(rng.integers(2**63))
    state: Any = rng.bit_generator.state
    own = state["state"]
    words = np.array([*divmod(own["state"], 2**64), *divmod(own["inc"], 2**64)], np.uint64)
    yield words
    own["state"] = int(words[0]) << 64 | int(words[1])
    rng.bit_generator.state = state


def _typed_high_half(_: Any, left: Any, right: Any) -> Any:
    """Define the intrinsic for a product's upper 64 bits, which numba has no operator for."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(one, wide) for one in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


_high_half: Any = intrinsic(_typed_high_half)


@inlined
def next_uniform(high: Any, low: Any, words: Words) -> tuple[Any, Any, float]:
    """Return the next state's halves, and a number in [0, 1). `words` gives the increment."""
    high = high * _LOW_FACTOR + low * _HIGH_FACTOR + _high_half(low, _LOW_FACTOR) + words[2]
    low = low * _LOW_FACTOR + words[3]
    high += _word(low < words[3])
    mixed, turn = high ^ low, high >> _word(58)
    mixed = (mixed >> turn) | (mixed << ((_word(64) - turn) & _word(63)))
    return high, low, float(np.int64(mixed >> _word(11))) * 2.0**-53
