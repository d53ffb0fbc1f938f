"""The jobs that take any campaign through grids, simulation, training, estimation and scoring."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from pairtomo.campaign.config import RunSettings
from pairtomo.campaign.estimate import batches
from pairtomo.campaign.expand.cases import CampaignCases, ScenarioCase, Trace, Training
from pairtomo.campaign.expand.route_trainings import RouteTraining, training_code
from pairtomo.campaign.simulators.shipped import Ns3Simulator
from pairtomo.campaign.store.cache_keys import CodeHash, cache_key, code_hash
from pairtomo.campaign.store.job import Job
from pairtomo.estimation.effort import Effort, model_size
from pairtomo.model.grid_axes import topology_of
from pairtomo.network import Network

_MOST_STORED_GRIDS = 30
"""Each stored grid is a job. A sweep that needs more lets each run compute its own."""
_STORING = Effort(0.1)
"""The rough cost of writing one trace."""
_COMPILING = Effort(30, 1000)
"""The rough cost of compiling the ns-3 program."""
_TRAINING = Effort(60, 2000)
"""The cost that is assumed for a user's training, unless its `resources` say otherwise."""
_COMPARISONS = ("differences.csv", "pooled_differences.csv", "ranking.csv", "trends.csv")
SCORE_FILES = (
    "summary.csv",
    "best.csv",
    "runs.csv",
    "tracks.csv",
    "cube.nc",
    "scores.nc",
    *_COMPARISONS,
)
"""The result files that every campaign gets."""
_IN_THE_REPORT = ("summary.csv", "best.csv", *_COMPARISONS, "influence.csv")


class Pipeline:
    """The jobs of any number of campaigns, which share their grids, traces and runs.

    Args:
        shared: The master seed, the limits and the size of jobs.

    Example:
        >>> from pairtomo.campaign.config import Campaign
        >>> from pairtomo.campaign.expand.expanding import expand
        >>> scenario = {"queues": {"q1": {"load": 0.5}}}
        >>> campaign = Campaign(scenarios={"one": scenario}, estimators={"fit": {"method": "fit"}})
        >>> pipeline = Pipeline(RunSettings())
        >>> pipeline.add_campaign(expand("example", campaign, pipeline.shared, "example")).rule
        'score'
        >>> list(dict.fromkeys(job.rule for job in pipeline.jobs.values()))
        ['simulate', 'estimate', 'score']
    """

    def __init__(self, shared: RunSettings) -> None:
        self.shared = shared
        self.jobs: dict[str, Job] = {}
        """By marker. A job comes after all that it needs."""
        self._simulated_by: dict[str, Job] = {}
        self._trained_by: dict[str, Job] = {}
        self.campaigns: dict[str, CampaignCases] = {}

    def add(self, job: Job) -> Job:
        """Add a job, unless one with its marker is there already, and return the one that stays."""
        return self.jobs.setdefault(job.marker, job)

    def add_campaign(self, cases: CampaignCases) -> Job:
        """Add a campaign's jobs, and return the last, which writes its tables."""
        tuning, scored = cases.traces(tuning=True), cases.traces()
        grids = self._add_grids(cases)
        if cases.campaign.store_traces:
            self._add_simulations([trace for one in cases.trainings for trace in one.traces])
            self._add_simulations([*tuning, *scored])
        for training in cases.trainings:
            self._add_training(training, cases.campaign.store_traces)
        tuners = self._add_estimations(cases, tuning, grids, []) if tuning else []
        runs = [*tuners, *self._add_estimations(cases, scored, grids, tuners)]

        self.campaigns[cases.name] = cases
        files = [job.file for job in runs]
        code = code_hash("pairtomo.campaign.score.tables")
        optional = {
            "tuning.csv": bool(tuning),
            "influence.csv": any(key.is_sampled for key in cases.swept),
            "histograms.csv": cases.campaign.scoring.histograms,
            "metric_differences.csv": bool(cases.metrics),
            "targets.csv": bool(cases.campaign.targets),
        }
        names = [*SCORE_FILES, *(name for name, is_written in optional.items() if is_written)]
        metrics = [function.describe() for function in cases.metrics.values()]
        count = (len(tuning) + len(scored)) * len(cases.settings)
        shapes = {case.name: case.scenario.network for case in cases.scenarios}
        entries = max(model_size(network)[0] for network in shapes.values())
        seconds = 3 + count * 1e-4 + len(cases.scenarios) * (0.05 + entries * 1e-6)
        labels = [case.labels for case in cases.scenarios]  # `each` may find a renamed file
        job = Job(
            "score",
            cases.name,
            f"{cases.name}/.scores.json",
            "pairtomo.campaign.score.tables:write_tables",
            (cases, files),
            Effort(seconds, 400 + count * 4e-3 + entries * 1e-4, len(cases.scenarios)),
            (code,),
            tuple(job.marker for job in runs),
            {name: name if name in _IN_THE_REPORT else "" for name in names},
            f"Campaign {cases.name}",
            file=f"{cases.name}/scores.nc",
            key=cache_key(cases.campaign.as_scored, labels, files, metrics, code),
        )
        return self.add(job)

    def needed_for(self, targets: Iterable[Job]) -> list[Job]:
        """Return the targets and every job that they need, in an order in which they can run."""
        wanted = {job.marker for job in targets}
        for marker, job in reversed(self.jobs.items()):
            wanted.update(job.needs if marker in wanted else ())
        return [job for marker, job in self.jobs.items() if marker in wanted]

    def run(self, results: Path, workers: int = 1) -> None:
        """Run every job in this process, without Snakemake."""
        for job in self.jobs.values():
            job.run(results, workers)

    def _add_stored(
        self,
        rule: str,
        name: str,
        function: str,
        arguments: tuple[Any, ...],
        effort: Effort,
        code: Iterable[CodeHash],
        needs: Iterable[Job] = (),
        file: str = "",
    ) -> Job:
        """Add a job whose files go to the store, under the cache key `name`.

        A job that makes many files has no `file`, and its marker is their manifest.
        """
        marker, path = f"store/done/{rule}/{name}.json", f"pairtomo.campaign.{function}"
        needed = tuple(dict.fromkeys(job.marker for job in needs))
        call = path, arguments, effort, tuple({*code})
        return self.add(Job(rule, name, marker, *call, needed, file=file or marker))

    def _add_grids(self, cases: CampaignCases) -> dict[str, dict[float, Job]]:
        """Add the jobs of the grids, and return them by scenario and step."""
        truthful = (setting for setting in cases.settings if not setting.assume)
        steps = sorted({step for one in truthful if (step := one.method.shared_grid_step())})
        # Measured or designed separations, and ticks, are not known yet.
        plain = [
            case
            for case in (cases.scenarios if steps else ())
            if not (case.scenario.data or case.scenario.link or case.scenario.design)
        ]
        topologies = {case.key: topology_of(case.scenario.network) for case in plain}
        if len(set(topologies.values())) * len(steps) > _MOST_STORED_GRIDS:
            return {}
        add_grid = lru_cache(self._add_grid)
        return {
            key: {step: add_grid(one, step) for step in steps} for key, one in topologies.items()
        }

    def _add_grid(self, topology: Network, step: float) -> Job:
        code, entries = code_hash("pairtomo.model.grids"), model_size(topology)[0] / 20 / step
        name = f"{len(topology.queues)}-queues-step-{step:g}-{cache_key(topology, step, code)}"
        file = f"store/grids/{name}.nc"
        call = "precompute.precomputing:make_grid", (file, topology, step, self.shared.limits)
        effort = Effort(1 + entries * 1e-6, 200 + entries * 4e-5)
        return self._add_stored("grid", name, *call, effort, [code], file=file)

    def add_prerequisites(self, traces: list[Trace]) -> list[Job]:
        """Add the jobs that must run before these traces can be simulated."""
        simulators = {id(trace.case.simulator): trace.case.simulator for trace in traces}.values()
        programs = {one.program_file for one in simulators if isinstance(one, Ns3Simulator)}
        return [*self.add_designs(traces), *map(self._add_ns3_program, programs)]

    def _add_ns3_program(self, file: str) -> Job:
        call = "precompute.compiling:compile_ns3", (file,)
        name = file.rpartition("/")[2]
        return self._add_stored("compile_ns3", name, *call, _COMPILING, [], file=file)

    def _sources_of(self, traces: list[Trace]) -> list[Job]:
        """Return the jobs that store these traces, and those needed to simulate them again."""
        stored = (job for trace in traces if (job := self._simulated_by.get(trace.key)))
        return [*self.add_prerequisites(traces), *stored]

    def _add_training(self, training: Training, store: bool) -> None:
        given, needs = training.resources, self._sources_of(training.traces)
        seconds = given.seconds or _TRAINING.seconds
        if not store:
            seconds += sum(trace.case.simulation_effort.seconds for trace in training.traces)
        effort = Effort(seconds, given.megabytes or _TRAINING.megabytes)
        call = "train.training:train_model", (training, self.shared.limits, store)
        code = [training.code, *(trace.case.code for trace in training.traces)]
        job = self._add_stored("train", training.key, *call, effort, code, needs, training.file)
        self._trained_by[training.key] = job

    def _add_route_training(self, training: RouteTraining) -> Job:
        call = "train.learned_models:train_learned_model", (training,), training.effort
        return self._add_stored(
            "train_learned", training.key, *call, [training_code()], file=training.file
        )

    def add_designs(self, traces: Iterable[Trace]) -> list[Job]:
        """Add the jobs that design the probes of these traces, where a scenario asks for that."""
        cases = {
            trace.case.design_key: trace.case for trace in traces if trace.case.scenario.design
        }
        return list(map(self._add_design, cases.values()))

    def _add_design(self, case: ScenarioCase) -> Job:
        seconds = 8 * 2 ** min(len(case.scenario.queues) - 1, 4)
        effort = Effort(seconds, 1500 if case.scenario.link else 400)
        call = "precompute.precomputing:make_design", (case,)
        return self._add_stored(
            "design", case.design_key, *call, effort, [case.code], file=case.design_file
        )

    def _add_simulations(self, traces: list[Trace]) -> None:
        new = {
            t.key: t for t in traces if not t.case.scenario.data and t.key not in self._simulated_by
        }
        cases = {trace.case.key: trace.case for trace in new.values()}
        costs = {key: case.simulation_effort + _STORING for key, case in cases.items()}
        work = [(trace, costs[trace.case.key]) for trace in new.values()]
        seconds = batches.job_seconds(sum(cost.seconds for _, cost in work), self.shared.jobs)
        for part, effort in batches.packed(work, seconds):
            keys, code = [trace.key for trace in part], (trace.case.code for trace in part)
            call = "simulate.traces:simulate_traces", (part, self.shared.limits)
            needs = self.add_prerequisites(part)
            job = self._add_stored("simulate", cache_key(keys), *call, effort, code, needs)
            self._simulated_by |= dict.fromkeys(keys, job)

    def _add_estimations(
        self,
        cases: CampaignCases,
        traces: list[Trace],
        grids: dict[str, dict[float, Job]],
        tuners: list[Job],
    ) -> list[Job]:
        """Add the jobs that run the estimators on these traces, after the `tuners` if any."""
        campaign, jobs = cases.campaign, []
        files = {key: {step: job.file for step, job in own.items()} for key, own in grids.items()}
        tuning, choices = None, None
        if tuners:
            tuning = [job.file for job in tuners], cases.settings, cases.chooser
            chooser = [function.describe() for function in cases.chooser.values()]
            choices = tuning[0], [(one.name, one.key) for one in cases.settings], chooser
        models = [self._trained_by[training.key] for training in cases.trainings]
        settings_code = {setting.code for setting in cases.settings}
        packed = batches.estimation_batches(cases, traces, files, self.shared.jobs, bool(tuners))
        for tasks, effort in packed:
            own = [task.trace for task in tasks]
            name = cache_key([(task.trace.key, task.settings_key) for task in tasks], choices)
            options = self.shared.limits, campaign.scoring.of_one_run, campaign.store_traces, tuning
            file = f"store/runs/{name}.nc"
            batch = batches.EstimationBatch(file, tasks, *options)
            needs = [*tuners, *models, *self._sources_of(own)]
            needs += [
                self._add_route_training(training)
                for task in tasks
                for setting in task.settings
                if setting.learning
                for training in setting.route_trainings(task.trace.case)
            ]
            needs += [job for trace in own for job in grids.get(trace.case.key, {}).values()]
            code = [*settings_code, *(trace.case.code for trace in own)]
            call = "estimate.estimating:estimate_batch", (batch,)
            jobs.append(self._add_stored("estimate", name, *call, effort, code, needs, file))
        return jobs
