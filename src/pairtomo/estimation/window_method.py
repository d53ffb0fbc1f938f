"""The settings that the trackers on a sliding window share."""

from pairtomo.estimation.method import Method
from pairtomo.support.schema import Count


class WindowMethod(Method):
    """A tracker that applies an estimator to the latest pairs, after each block."""

    kind = "track"
    gives_band = True
    can_follow = True

    block_size: Count = 500
    """Pairs in a block."""
    window: Count = 2000
    """The latest pairs that each estimate is made from; never fewer than a block."""

    @property
    def window_pairs(self) -> int:
        """The pairs that a full window holds."""
        return max(self.window, self.block_size)
