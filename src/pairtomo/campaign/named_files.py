"""The jobs behind `results/CAMPAIGN/grids/` and `traces/`, planned only once they are asked for."""

import difflib

from pairtomo.campaign.expand.cases import CampaignCases, ScenarioCase, Trace
from pairtomo.campaign.pipeline import Pipeline
from pairtomo.campaign.store.cache_keys import cache_key, code_hash
from pairtomo.campaign.store.job import Job
from pairtomo.estimation.effort import Effort
from pairtomo.support.errors import InputError

_DEFAULT_STEP = 0.01
"""The step of the paper's grid."""
_GRID_EFFORT = Effort(20, 1500)
"""The time and memory for the largest grid that is written."""
_MOST_NAMES_SHOWN = 10


def named_grid_job(pipeline: Pipeline, campaign: str, scenario: str) -> Job:
    """Add the job of a scenario's grid, at the finest step that an estimator there uses."""
    cases = pipeline.campaigns[campaign]
    case = _variant(cases, scenario)
    steps = filter(None, (setting.method.shared_grid_step() for setting in cases.settings))
    step = min(steps, default=_DEFAULT_STEP)
    return _add_job(
        pipeline,
        "grid_by_name",
        f"{campaign}/grids/{scenario}.nc",
        "pairtomo.campaign.precompute.named_grid:write_named_grid",
        (case, step),
        Trace(case, 1),
        pipeline.add_designs([Trace(case, 1)]),
        _GRID_EFFORT,
        step,
    )


def named_trace_job(pipeline: Pipeline, campaign: str, scenario: str, replicate: str) -> Job:
    """Add the job of one scored trace."""
    cases = pipeline.campaigns[campaign]
    trace = _variant(cases, scenario).trace(int(replicate))
    count = 1 if trace.case.scenario.data else cases.campaign.replicates
    if not 1 <= trace.replicate <= count:
        raise InputError(f"{campaign}: {scenario} has replicates 1 to {count}, not {replicate}")
    return _add_job(
        pipeline,
        "trace_by_name",
        f"{campaign}/traces/{scenario}/replicate-{replicate}.nc",
        "pairtomo.campaign.simulate.named_trace:write_named_trace",
        (trace,),
        trace,
        pipeline.add_prerequisites([trace]),
        trace.case.simulation_effort,
        trace.replicate,
    )


def _add_job(
    pipeline: Pipeline,
    rule: str,
    file: str,
    function: str,
    arguments: tuple[object, ...],
    trace: Trace,
    needs: list[Job],
    effort: Effort,
    also_depends_on: float,
) -> Job:
    folder, _, name = file.rpartition("/")
    code = code_hash(function.partition(":")[0])
    job = Job(
        rule,
        file,
        f"{folder}/.{name.removesuffix('.nc')}.json",
        function,
        (file, *arguments, pipeline.shared.limits),
        effort,
        (code, trace.case.code),
        tuple(need.marker for need in needs),
        {name: ""},
        key=cache_key(trace.case.key, also_depends_on, code),
    )
    return pipeline.add(job)


def _variant(cases: CampaignCases, name: str) -> ScenarioCase:
    """Return the scenario variant of this name, or raise an InputError that lists close names."""
    names = cases.variant_names
    if name in names:
        return cases.scenarios[names.index(name)]
    close = difflib.get_close_matches(name, names, _MOST_NAMES_SHOWN, cutoff=0)
    among = "it has" if len(close) == len(names) else "the closest are"
    raise InputError(f"{cases.name} has no scenario '{name}'; {among}: {', '.join(close)}")
