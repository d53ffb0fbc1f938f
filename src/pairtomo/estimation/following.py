"""A track row by row: as the blocks arrive where the data and the method allow, else at the end."""

from collections.abc import Hashable, Iterator

import xarray as xr

from pairtomo.estimation.method import Method
from pairtomo.estimation.running import run_method, screened_track
from pairtomo.estimation.sample import Sample, SampleBlock
from pairtomo.estimation.tracks import count_blocks, track_warnings, with_warnings
from pairtomo.measurements import Observations, ReadOptions
from pairtomo.measurements.live_logs import LiveLog
from pairtomo.measurements.reading import read_or_follow
from pairtomo.network import Network


def follow(
    network: Network, data: list[str], method: Method, options: ReadOptions
) -> Iterator[xr.Dataset]:
    """Yield a track in consecutive parts, each with only the warnings that are new."""
    found = read_or_follow(data, network, options, method.can_follow)
    if isinstance(found, Observations):
        track = run_method(method, Sample(network, found))
        assert isinstance(track, xr.Dataset)
        yield track
    else:
        yield from _live(network, found, method)


def _live(network: Network, log: LiveLog, method: Method) -> Iterator[xr.Dataset]:
    """Yield a one-block track for each block of a log that is still being written."""
    latest: list[Sample] = []

    def blocks() -> Iterator[SampleBlock]:
        for block in log.blocks(size, method.value_of("window") or size):
            pairs, recent = (one.without_delays() if method.drops_delays else one for one in block)
            latest[:] = [Sample(network, recent)]
            yield SampleBlock(Sample(network, pairs).observations, latest[0])

    size, said, count = method.least_pairs(), set[Hashable](), 0
    for count, part in enumerate(method.follow(network.as_modelled(), blocks()), 1):
        part = screened_track(part, latest[0])
        # A warning that differs only in its figures would come again with every block.
        kinds = {one.kind: one for one in track_warnings(part)}
        new = [warning for kind, warning in kinds.items() if kind not in said]
        said.update(kinds)
        yield with_warnings(part, new).assign_coords(block=[count - 1])
    if not count:
        count_blocks(log.pairs_left, size)
