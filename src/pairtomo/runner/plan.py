"""Every job that a config can ask for, and which of them each target needs."""

from pairtomo.campaign.expand.expanding import expand
from pairtomo.campaign.pipeline import SCORE_FILES, Pipeline
from pairtomo.campaign.store.job import Job
from pairtomo.report.jobs import campaign_report_job
from pairtomo.runner.config import STUDIES, Config
from pairtomo.studies.jobs import add_study
from pairtomo.studies.settings import Beyond, Paper, Robustness
from pairtomo.support.errors import InputError


class WorkflowPlan(Pipeline):
    """The jobs of a config. Creating it raises an InputError for anything that cannot run.

    With `every_study`, it also holds the studies that the config does not name, at their defaults,
    since targets such as `snakemake paper` work with any config.
    """

    def __init__(self, config: Config, every_study: bool = False) -> None:
        super().__init__(config)
        self.named = [name for name in STUDIES if getattr(config, name)]
        self.cases = {
            name: expand(name, campaign, config, f"campaigns.{name}")
            for name, campaign in config.campaigns.items()
        }
        self.targets: dict[str, list[Job]] = {"campaigns": []}
        """For each study, the jobs whose files go into the report."""
        self.refusals: dict[str, str] = {}
        """For each study that the config does not name and that could not run, the reason."""
        for cases in self.cases.values():
            scored = self.add_campaign(cases)
            report = self.add(campaign_report_job(cases, scored))
            self.targets["campaigns"] += [scored, report]
        for default in (Paper(), Beyond(), Robustness()):
            name = type(default).__name__.lower()
            try:
                if every_study or name in self.named:
                    self.targets[name] = add_study(self, getattr(config, name) or default)
            except InputError as error:
                if name in self.named:
                    raise
                self.refusals[name] = str(error)

    def jobs_of(self, rule: str) -> dict[str, Job]:
        """Return the jobs of one rule, by name."""
        return {job.name: job for job in self.jobs.values() if job.rule == rule}

    @property
    def optional_results(self) -> list[str]:
        """The names of the campaigns' files that only some configs give."""
        jobs = [*self.jobs_of("score").values(), *self.jobs_of("report").values()]
        names = {name for job in jobs for name in job.outputs} - {*SCORE_FILES, "summary.html"}
        return sorted(names)
