import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest


def pytest_addoption(parser):
    parser.addoption("--slurm", action="store_true", help="start a two-node Slurm; needs root")
    parser.addoption("--testbed", action="store_true", help="make network namespaces; needs root")
    parser.addoption("--ns3", action="store_true", help="compile and run ns-3; needs libns3-dev")


def pytest_collection_modifyitems(config, items):
    # The campaigns are the longest tests, so they start first.
    items.sort(key=lambda item: item.path.parent.name != "campaign")
    optional = ("cluster", "slurm", "slurm"), ("testbed", "testbed", "live"), ("ns3", "ns3", "ns3")
    for folder, flag, target in optional:
        for item in items:
            is_optional = item.path.parent == config.rootpath / "tests" / folder
            if is_optional and not config.getoption(f"--{flag}"):
                item.add_marker(pytest.mark.skip(reason=f"run it with `make test-{target}`"))
