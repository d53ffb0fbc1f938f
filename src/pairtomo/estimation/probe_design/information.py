"""Fisher information and the Cramér-Rao bound, separation by separation."""

import math
from collections.abc import Sequence

import numpy as np

from pairtomo.estimation import encoding
from pairtomo.estimation.delay_classes import delay_axis, planned_idle_spread
from pairtomo.estimation.encoding import OutcomeCounts
from pairtomo.estimation.fitting.likelihood import Likelihood, with_range_prior
from pairtomo.model.law import planned_reach, support_size
from pairtomo.model.outcomes import WITH_DELAY, OutcomeLaw, Receiver, every_outcome
from pairtomo.model.ticks import choose_lattice
from pairtomo.model.tree import Model
from pairtomo.network import Network, NetworkLike, load_network, unknowns
from pairtomo.network.parameters import with_values
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.schema import Positive, checked

_TOLERANCE = 1e-10
"""The probability mass that the model may cut off, far below any digit of a bound that is shown."""
_MOST_OUTCOMES = 3_000_000
"""The largest joint law that is summed exactly. It bounds the memory; larger ones are sampled."""
_SAMPLED_PAIRS = 10_000
"""The pairs simulated for each separation in that case, which give the information to a few
percent."""
_NEGLIGIBLE = 1e-12
"""Outcomes less probable than this are dropped, as rounding error dominates their scores."""
_CLEAR_OF_ZERO = 1e-3
"""The information is evaluated at least this far above an unknown's lower bound, as it is infinite
at a load of 0."""
_UNSLOTTED_GAP = 100
"""In slots: the least gap between sampled pairs, so that one's backlog has cleared before the next.
It is shorter on unslotted links, which cost more to simulate."""
_SLOTTED_GAP = 1000
"""The same on slotted links."""


def model_over(network: Network, separations: Sequence[float], cases: Floats) -> Model:
    """Build a model that covers these input separations, in slots, for each row of `cases`."""
    network = network.with_probes(separation=list(separations))
    if network.link:
        reach = planned_reach(network, max(separations))
    else:
        sizes = Model(with_values(network, cases.max(axis=0)), (), _TOLERANCE).sizes
        longest = max(size / network.queues[name].speed for name, size in sizes.items())
        reach = 32 * math.ceil(longest / 32)  # rounding up lets similar cases share their tables
    lattice = choose_lattice(network, reach)
    free, delays = unknowns(network), None
    if network.probes.delays:
        delays = delay_axis(network, lattice, max(separations), planned_idle_spread(network))
    return Model(network, free, _TOLERANCE, lattice=lattice, reach=reach, delays=delays)


class ExpectedInformation:
    """The Fisher information of one pair at each input separation, if `theta` is the truth.

    Sums run over the whole support, or over simulated pairs where that is too large.
    """

    def __init__(self, model: Model, separations: Sequence[float], theta: Floats) -> None:
        theta = np.clip(theta, model.bounds[0] + _CLEAR_OF_ZERO, model.bounds[1])
        self.model, self.theta = model, theta
        link = model.lattice.link
        noise = math.sqrt(2) * (link.timestamp_noise or 0) / link.slot_seconds if link else 0
        receiver = Receiver(dict.fromkeys(model.network.leaves, noise), 1e-14)
        lossy = any(queue.loss for queue in model.network.queues.values())
        self.exact = support_size(model) * len(separations) * (2 if lossy else 1) <= _MOST_OUTCOMES
        per_slot = model.lattice.per_slot[model.network.root]
        tallies = [
            self._whole(round(d * per_slot), receiver) if self.exact else self._sampled(d)
            for d in separations
        ]
        self._stratum = np.repeat(np.arange(len(tallies)), [len(t.counts) for t in tallies])
        outcomes = np.concatenate([t.outcomes for t in tallies])
        self.law = OutcomeLaw(model, outcomes, receiver, few_evaluations=True)
        self.chances = np.concatenate([t.counts for t in tallies])
        self._scores = Likelihood(self.law, self.chances).scores(theta)
        parts = (self._stratum == number for number in range(len(tallies)))
        weighted = self._scores * self.chances[:, None]
        self.information = np.array([self._scores[rows].T @ weighted[rows] for rows in parts])
        """[separation, unknown, unknown]: the information in one pair."""

    def _whole(self, ticks: int, receiver: Receiver) -> OutcomeCounts:
        """Return every outcome at one input separation, with its probability as its count."""
        network, outcomes, shares = self.model.network, [], []
        for seen, chance in _chances_of_being_seen(network, network.root).items():
            if seen:
                pattern = np.array(
                    [ticks + 1, *(WITH_DELAY if leaf in seen else 0 for leaf in network.leaves)]
                )
                outcomes.append(every_outcome(self.model, pattern))
                shares.append(np.full(len(outcomes[-1]), chance))
        every = np.concatenate(outcomes)
        law = OutcomeLaw(self.model, every, receiver, few_evaluations=True)
        chances = np.concatenate(shares) * law(self.theta)
        return OutcomeCounts(every[chances > _NEGLIGIBLE], chances[chances > _NEGLIGIBLE])

    def _sampled(self, separation: float) -> OutcomeCounts:
        """Return simulated outcomes at one separation, with their frequencies as counts.

        The pairs are sent so far apart that they do not disturb each other.
        """
        from pairtomo.simulation import simulate

        # In slots. The guard time is the whole gap, and it grows with the pair's own length.
        gap = math.ceil(
            _UNSLOTTED_GAP + 4 * separation
            if self.model.lattice.link
            else _SLOTTED_GAP + separation
        )
        alone = self.model.network.with_probes(separation=separation, mean_gap=gap, guard=gap)
        pairs = simulate(with_values(alone, self.theta), gap * _SAMPLED_PAIRS, int(separation))
        codes = encoding.encode(self.model, pairs)
        tally = OutcomeCounts.of(codes[encoding.seen_anywhere(codes)])
        return OutcomeCounts(tally.outcomes, tally.counts / len(pairs))

    def covariance(self, mix: Floats, pairs: float) -> Floats:
        """Return the Cramér-Rao bound for so many pairs, shared among separations by `mix`."""
        values, axes = np.linalg.eigh(pairs * np.tensordot(mix, self.information, 1))
        # Unknowns that cannot be told apart get a vast variance, where it would be infinite.
        return axes / np.maximum(values, 1e-15 * max(values[-1], 1e-9)) @ axes.T

    def likelihood(self, mix: Floats, pairs: float) -> Likelihood:
        """Return the likelihood of the expected counts."""
        counts = pairs * mix[self._stratum] * self.chances
        outcomes: Ints = self.law.outcomes[counts > 0]
        return Likelihood(OutcomeLaw(self.model, outcomes, self.law.receiver), counts[counts > 0])

    def divergences(self, other_mode: Floats) -> Floats:
        """Return each separation's KL divergence of the law at another mode from the truth."""
        truth, other = (
            self.law.logarithms(self.law(point))[0] for point in (self.theta, other_mode)
        )
        return np.maximum(np.bincount(self._stratum, self.chances * (truth - other)), 0)

    def bias(self, mix: Floats, pairs: float, ratio: Floats) -> Floats:
        """Return the shift of a fit if each outcome is in truth `ratio` times as likely."""
        excess = pairs * mix[self._stratum] * self.chances * (ratio - 1)
        information = with_range_prior(pairs * np.tensordot(mix, self.information, 1), self.model)
        return np.linalg.solve(information, excess @ self._scores)


def _chances_of_being_seen(network: Network, name: str) -> dict[frozenset[str], float]:
    """Return, for a pair that enters `name`, the chance of each set of leaves that get it."""
    children = network.children(name)
    chances = {frozenset([] if children else [name]): 1.0}
    for child in children:
        below = _chances_of_being_seen(network, child).items()
        chances = {a | b: p * q for a, p in chances.items() for b, q in below}
    whole = (1 - network.queues[name].loss) ** 2
    chances = {seen: whole * chance for seen, chance in chances.items()}
    if whole < 1:
        chances[frozenset()] = chances.get(frozenset(), 0) + 1 - whole
    return chances


def expected_at_truth(network: Network, separations: Sequence[float]) -> ExpectedInformation:
    """Return the information at these separations, for the network's own loads."""
    theta = np.array([parameter.constant() for parameter in unknowns(network)])
    return ExpectedInformation(model_over(network, separations, theta[None]), separations, theta)


def _planned(network: NetworkLike) -> tuple[ExpectedInformation, Floats]:
    """Return the information at the planned separations, and their shares."""
    network = load_network(network)
    mix = network.probes.mix
    return expected_at_truth(network, list(mix)), np.array([*mix.values()])


def fisher_information(network: NetworkLike) -> Floats:
    """Return the Fisher information in one pair about the unknowns, at their true values.

    Args:
        network: A `Network`, a mapping or a file's path, with constant loads. Its probe plan gives
            the mix of separations, and says whether delays are measured.

    Returns:
        A square matrix over the unknowns in file order, in inverse squared loads.

    Raises:
        InputError: if a load is missing or is a schedule, or the traffic has no exact law.

    Example:
        >>> float(fisher_information(Network.path([0.5])).round(6)[0, 0])  # a Poisson count: 1 / λ
        2.0
    """
    expectation, mix = _planned(network)
    return np.tensordot(mix, expectation.information, 1)


def cramer_rao_bound(network: NetworkLike, pairs: float) -> dict[str, float]:
    """Return the least standard error that an unbiased estimate of each unknown can have.

    Args:
        network: A `Network`, a mapping or a file's path, with constant loads and a probe plan.
        pairs: The number of pairs, which are taken not to disturb each other.

    Returns:
        The bound by the unknown's name. A load's is a share of its link's capacity.

    Raises:
        InputError: if `pairs` is not positive, a load is missing or is a schedule, or the traffic
            has no exact law.

    Example:
        >>> round(cramer_rao_bound(Network.path([0.5]), pairs=5000)["q1"], 4)
        0.01
    """
    pairs = checked(pairs, Positive, "pairs")
    expectation, mix = _planned(network)
    errors = np.sqrt(np.diag(expectation.covariance(mix, pairs)))
    return {p.name: float(e) for p, e in zip(expectation.model.free, errors, strict=True)}
