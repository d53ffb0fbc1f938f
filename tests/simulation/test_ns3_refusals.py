"""What the simulator ns3 does without ns-3. The folder tests/ns3 has its runs."""

import re
import shutil
from pathlib import Path

import pytest

from pairtomo import InputError, Network, load_network
from pairtomo.simulation import ns3
from pairtomo.simulation.ns3 import building

LINK = {"rate": "10 Mbit/s", "probe_bytes": 1250}


def path_of_two(q1=None, link=None, **keys):
    queues = {"q1": {"load": 0.5} | (q1 or {}), "q2": {"after": "q1", "load": 0.4}}
    return load_network({"queues": queues, "link": LINK | (link or {}), **keys})


def script(folder, body):
    path = folder / "a program"
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"q1": {"load": None}}, "queues.q1: no `load`"),
        ({"q1": {"arrivals": {"law": "batch_poisson", "estimate": True}}}, "queues.q1: no `batch"),
        ({"q1": {"arrivals": {"law": "trace", "file": "absent.csv"}}}, "queues.q1.arrivals.file:"),
        ({"q1": {"rate": "400 Gbit/s"}}, "queues.q1.rate:"),
        ({"q1": {"arrivals": {"law": "tcp", "access_rate": 10}}}, "queues.q1.arrivals.access_rate"),
        ({"link": {"rate": 10}}, "link.rate:"),
        ({"link": {"probe_bytes": 33}}, "link.probe_bytes:"),
        ({"link": {"packet_bytes": [1, 1500]}}, "link.packet_bytes:"),
        ({"link": {"probe_bytes": 300}, "probes": {"pairs": "standard"}}, "probes.pairs:"),
        ({"flows": [{"from": "q1", "to": "q2"}]}, "flows.0: no `load`"),
    ],
)
def test_a_refusal_names_its_key(changes, key):
    with pytest.raises(InputError, match=f"^{re.escape(key)}"):
        ns3.check_network(path_of_two(**changes))


def test_slotted_links_are_refused():
    with pytest.raises(InputError, match=r"^link: .* add a `link:` block"):
        ns3.check_network(Network.path([0.5]))


def test_tcp_flows_buffers_and_sizes_are_accepted():
    q1 = {"load": 1.2, "buffer": 20, "arrivals": {"law": "tcp"}}
    flows = [{"from": "q1", "to": "q2", "load": 0.2}]
    ns3.check_network(path_of_two(q1, flows=flows, probes={"pairs": "standard"}))


def test_a_missing_compiler_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", "absent-compiler -O3")
    for step in (ns3.build_key, lambda: ns3.compile_program(tmp_path / "pairs")):
        with pytest.raises(InputError, match=r"absent-compiler was not found.* g\+\+ libns3-dev"):
            step()


def test_missing_headers_say_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", str(script(tmp_path, "echo no such file >&2; exit 1")))
    with pytest.raises(InputError, match=r"(?s)headers of ns-3.*libns3-dev.*no such file"):
        ns3.build_key()


def test_the_build_key_follows_the_version_and_the_sources(monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", str(script(tmp_path, "echo '#define NS3_VERSION_MINOR 37'")))
    first = ns3.build_key()
    monkeypatch.setattr(building, "SOURCES", shutil.copytree(building.SOURCES, tmp_path / "copy"))
    assert ns3.build_key() == first
    script(tmp_path, "echo '#define NS3_VERSION_MINOR 38'")
    second = ns3.build_key()
    (tmp_path / "copy" / "links.h").write_text("")
    assert len({first, second, ns3.build_key()}) == 3


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "echo last words >&2; kill -SEGV $$",
            r"ns-3 failed \(.* SIGSEGV.*\nlast words",
        ),
        ("echo nonsense", "ns-3 printed 'nonsense"),
    ],
)
def test_a_broken_program_is_an_input_error(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        ns3.run(script(tmp_path, body), path_of_two(), 1000, 1, 0, tmp_path)


def test_tcp_is_forecast_to_cost_more_than_poisson_traffic():
    tcp = path_of_two({"arrivals": {"law": "tcp"}})
    assert ns3.cpu_seconds(tcp, 10**6) > 5 * ns3.cpu_seconds(path_of_two(), 10**6) > 0


def test_it_imports_nothing_of_our_own_simulator():
    for path in Path(ns3.__file__).parent.glob("*.py"):
        assert not re.search(r"pairtomo\.simulation(?!\.ns3)", path.read_text()), path
