"""Each use of Snakemake beyond its documented interface, on a Snakefile that has nothing else."""

import inspect
import json
import re

import pytest
from support import ROOT, run

from pairtomo import InputError
from pairtomo.runner import snakemake_internals as internals

SNAKEFILE = """
import json
from pairtomo.runner import snakemake_internals as internals

def note(**facts):
    with open("facts.jsonl", "a") as file:
        print(json.dumps(facts, default=str), file=file)

note(
    is_main_process=internals.is_main_process(workflow),
    is_module=internals.is_module(workflow),
    is_dry_run=internals.is_dry_run(workflow),
    config_files=internals.config_files(workflow),
    with_prefix=internals.with_prefix(workflow, "results"),
)

def inputs(wildcards):
    if config.get("force"):
        internals.force(workflow, "made.txt")
    return []

onstart:
    note(
        remote_executor=internals.remote_executor(workflow),
        lock_files=[path.read_text() for path in internals.lock_files(Path())],
    )

rule make:
    input: inputs
    output: "made.txt"
    shell: "touch {output}"
"""


@pytest.fixture
def snakemake(tmp_path):
    """Run the Snakefile, and return its output and the facts that it noted."""
    (tmp_path / "Snakefile").write_text(SNAKEFILE)

    def facts(*arguments):
        (tmp_path / "facts.jsonl").unlink(missing_ok=True)
        done = run("snakemake", *arguments, cwd=tmp_path)
        lines = (tmp_path / "facts.jsonl").read_text().splitlines()
        return done.stdout + done.stderr, list(map(json.loads, lines))

    return facts


def test_a_local_run_and_a_forced_dry_run(snakemake, tmp_path):
    (tmp_path / "a.yaml").write_text("force: false")
    _, (parsed, started) = snakemake("-c1", "--configfile", "a.yaml")
    assert parsed == {
        "is_main_process": True,
        "is_module": False,
        "is_dry_run": False,
        "config_files": [str(tmp_path / "a.yaml")],
        "with_prefix": "results",
    }
    assert started["remote_executor"] is None
    assert "made.txt" in "".join(started["lock_files"])

    assert "Nothing to be done" in snakemake("-n")[0]
    printed, (parsed,) = snakemake("-n", "--config", "force=1")
    assert "Forced execution" in printed
    assert parsed["is_dry_run"]


def test_a_module_with_a_prefix(snakemake, tmp_path):
    parent = "module inner:\n snakefile: 'Snakefile'\n prefix: 'sub'\nuse rule * from inner\n"
    (tmp_path / "parent.smk").write_text(parent)
    _, (parsed,) = snakemake("-n", "-s", "parent.smk")
    assert (parsed["is_module"], parsed["with_prefix"]) == (True, "sub/results")


def test_a_clusters_job(snakemake):
    cluster = "--executor", "cluster-generic", "--cluster-generic-submit-cmd", "sh", "-j1"
    _, (_, started, in_the_job, *_) = snakemake(*cluster, "--seconds-between-status-checks", 1)
    assert started["remote_executor"] == "cluster-generic"
    assert not in_the_job["is_main_process"]


def test_every_spelling_of_a_dry_run_is_recognised():
    assert all(map(internals.asks_for_dry_run, (["-np"], ["--dryrun"], ["paper", "--dry-run"])))
    assert not internals.asks_for_dry_run(["-p", "paper"])
    with pytest.raises(InputError, match="does not take the arguments"):
        internals.asks_for_dry_run(["--no-such-flag"])


def test_these_tests_name_every_use_and_no_other_file_has_one():
    own = inspect.getsource(inspect.getmodule(snakemake.__wrapped__))
    names = [name for name, one in vars(internals).items() if inspect.isfunction(one)]
    assert [name for name in names if f"internals.{name}" not in own] == []
    files = [*ROOT.glob("src/**/*.py"), *ROOT.glob("workflow/*/*.smk"), ROOT / "Snakefile"]
    reaching = re.compile(r"\b_?workflow\.(?!rst)\w|from snakemake\.(?!exceptions|utils)")
    users = [path.name for path in files if reaching.search(path.read_text("utf-8"))]
    assert users == ["snakemake_internals.py"]
