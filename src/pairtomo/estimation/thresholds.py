"""The thresholds by which the default method checks its assumptions and chooses."""

from pairtomo.support.schema import Natural, NonNegative, Probability, Schema


class Thresholds(Schema):
    """At the default levels, the checks together reject a true model in about 1 run of 30."""

    law_significance: Probability = 0.001
    """The p-value under which the law of the dispersions fails."""
    memory_significance: Probability = 0.002
    """The p-value under which successive pairs count as more alike than the model allows."""
    separations_significance: Probability = 0.002
    """The p-value under which the separations disagree on the loads."""
    methods_significance: Probability = 0.003
    """The p-value under which the idle shares and the fit disagree."""
    through_significance: Probability = 0.025
    """The p-value under which through traffic counts as found. It is the highest, as such traffic
    biases the loads most and is the hardest to see."""
    shaper_significance: Probability = 0.001
    """The same on shaped links, where a shaper's credit looks a little like through traffic."""
    branches_significance: Probability = 0.01
    """The p-value under which the queues at a fork count as dependent."""
    harmless_load: NonNegative = 0.01
    """A check passes if what it found moves no load by this much."""
    harmless_misfit: NonNegative = 0.002
    """A check passes under this excess of chi-square per pair, which small errors in the
    timestamps and in the estimate cause."""
    clear_correlation: NonNegative = 0.1
    """Pairs whose correlation exceeds the model's by this much rule the fit out before it is made.
    Loads that are a little off explain less."""
    clear_share: NonNegative = 2.5
    """The standard errors that a through share needs if only other checks failed."""
    least_freedom: Natural = 4
    """With fewer degrees of freedom left, through shares could mend a misfit of any cause."""
    notable_hidden_load: NonNegative = 0.05
    """The result names a through load that the test could have missed if it is above this."""
    large_hidden_load: NonNegative = 0.15
    """For logs and captures, such a load is among the warnings if it is above this."""
    suggestive_significance: Probability = 0.1
    """It is also among the warnings if the test gave a p-value under this."""


DEFAULT_THRESHOLDS = Thresholds()
