import pytest

from pairtomo.simulation import ns3


@pytest.fixture(scope="session")
def program(tmp_path_factory):
    target = tmp_path_factory.mktemp("build") / "a folder" / "pairs"
    ns3.compile_program(target)
    return target


@pytest.fixture
def run_ns3(program, tmp_path):
    """Return a function that runs a network, and gives its log and its carried loads."""

    def run(network, slots, seed=1, warmup=1000):
        return ns3.run(program, network, slots, seed, warmup, tmp_path / f"seed {seed}")

    return run
