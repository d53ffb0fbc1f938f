"""The prior of the training runs: draw a network with its traffic, and a length of run.

`PRIOR` holds every range and every chance, and each model's file keeps a copy. Times are in
transmissions of `probe_bytes` on the route's slowest link. Three numbers are the least, the most
likely and the largest value of a law that is triangular on a logarithmic scale.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pairtomo.estimation.learned.probed_route import ProbedRoute
from pairtomo.network import Network, load_network
from pairtomo.network.traffic import packet_slots

Keys = dict[str, Any]

PRIOR: Keys = {
    # The law of the traffic. `mixed` draws one for each link.
    "families": {"poisson": 0.2, "batch_poisson": 0.06, "on_off": 0.28, "tcp": 0.34, "mixed": 0.12},
    # Otherwise each link draws its own keys of the law, and its own buffer.
    "chance_of_like_links": 0.6,
    "batch_mean": (1.2, 2, 6),
    "on_off": {"sources": (2, 8, 50), "peak": (0.05, 0.25, 3), "mean_on": (3, 60, 600)},
    "on_off_shape": (1.15, 1.5, 2.8),
    "tcp": {"mean_bytes": (6e3, 3e4, 3e5), "most_bytes": (4e5, 2e6, 2e7), "shape": (1.15, 1.4, 2)},
    "tcp_round_trip": (4, 25, 400),
    "tcp_access_speedup": (1.5, 10, 200),
    "tcp_initial_window": (2, 10, 16),
    # In Mbit/s. It sets how long TCP's timers are, in slots.
    "rate": (2, 10, 200),
    "highest_load": 0.95,
    "chance_of_a_light_link": 0.08,
    "highest_light_load": 0.05,
    # The product of the links' idle shares. Below it, a log's delays would show no floor.
    "least_idle_share": 0.004,
    # Whole flows, single packets that go on to the next link, or neither.
    "crossing": {"flows": 0.55, "through": 0.25, "none": 0.2},
    "chance_of_changing_loads": 0.1,
    # The largest cross packet: as the probes, Ethernet's 1,500 bytes, or that times `other_packet`.
    "largest_packet": {"probe": 0.35, "ethernet": 0.35, "other": 0.3},
    "other_packet": (0.72, 1, 1.3),
    "chance_of_smaller_packets": 0.35,
    "chance_of_stated_packets": 0.5,
    # In packets. Links with TCP always have one.
    "buffer": (12, 100, 800),
    "chance_of_no_buffer": 0.25,
    "chance_of_random_loss": 0.15,
    "highest_random_loss": 0.06,
    # A link that the network file leaves out, and its rate over the slowest link's.
    "chance_of_a_faster_link": 0.12,
    "faster_link_speedup": (4.5, 10, 150),
    "highest_faster_link_load": 0.6,
    # A sender's error in the separation. `host_noise` has the receiver's.
    "chance_of_a_late_sender": 0.3,
    "longest_lateness": 0.1,
    # Gaps run from the route's least to this many times that, uniformly in the rate of pairs.
    "gap_range": 12,
    # By the least and the most pairs, the chance of a length that is log-uniform between them.
    "pairs": ((300, 4000, 0.36), (4000, 30_000, 0.6), (30_000, 120_000, 0.04)),
}
FAMILIES = tuple(PRIOR["families"])
_ETHERNET_BYTES = 1500
"""Ethernet's MTU, which is the size of most packets of a bulk transfer."""
_HEADER_BYTES = 40
"""The smallest cross packet, a bare TCP acknowledgement."""
_MOST_PACKETS_A_LINK = 3e6
"""A run is cut short at this many, which bounds the time that a fast, busy link costs."""
_FASTER_LINK = "faster"


class Draw(NamedTuple):
    """One training run, before it is simulated. The route's queues are q1, q2 and so on."""

    network: Network
    slots: int
    family: str
    crossing_shares: list[float]
    """For each link after the first, the share of its load that came through the link before."""


def draw_run(route: ProbedRoute, rng: np.random.Generator) -> Draw:
    """Return a random network with these links and this plan, and how long to simulate it."""
    return _Drawing(route, rng).run()


class _Drawing:
    """The random choices for one training run, which all come from `rng`."""

    def __init__(self, route: ProbedRoute, rng: np.random.Generator) -> None:
        self.route, self.rng = route, rng
        self.names = [f"q{number + 1}" for number in range(len(route.transmissions))]
        self.rate = 1e6 * self.between(PRIOR["rate"]) * route.slowest
        self.largest_packet = {
            "probe": route.probe_bytes,
            "ethernet": _ETHERNET_BYTES,
            "other": round(_ETHERNET_BYTES * self.between(PRIOR["other_packet"])),
        }[self.one_of(PRIOR["largest_packet"])]

    def happens(self, what: str) -> bool:
        """Return True with the prior's `chance_of_WHAT`."""
        return bool(self.rng.random() < PRIOR[f"chance_of_{what}"])

    def one_of(self, chances: dict[str, float]) -> str:
        return str(self.rng.choice(list(chances), p=list(chances.values())))

    def between(self, corners: tuple[float, float, float]) -> float:
        """Draw from a law that is triangular on a logarithmic scale."""
        return float(np.exp(self.rng.triangular(*np.log(corners))))

    def run(self) -> Draw:
        route, family = self.route, self.one_of(PRIOR["families"])
        has_faster_link = self.happens("a_faster_link")
        # A faster link has many packets a slot, so its runs get dense probes, and end sooner.
        gap = route.least_gap / self.rng.uniform(
            0.5 if has_faster_link else 1 / PRIOR["gap_range"], 1
        )
        queues = self.queues(family, gap)
        loads = [queue["load"] for queue in queues.values()]
        flows, crossing = self.crossing_traffic(queues, loads)
        if self.happens("changing_loads"):
            self.change_loads(queues, flows)
        if self.happens("random_loss"):
            queues[self.names[-1]]["loss"] = self.rng.uniform(0, PRIOR["highest_random_loss"])
        if has_faster_link:
            self.add_faster_link(queues, flows)
        link = {"rate": self.rate, "probe_bytes": route.probe_bytes, "packet_bytes": self.sizes()}
        keys = {"queues": queues, "flows": flows, "link": link, "probes": self.probes(gap)}
        network = load_network(keys)
        shares = [part / load if load else 0.0 for part, load in zip(crossing, loads, strict=True)]
        return Draw(network, self.slots(network), family, shares[1:])

    def queues(self, family: str, gap: float) -> dict[str, Keys]:
        are_alike, queues, kept = self.happens("like_links"), {}, None
        for place, load in enumerate(self.loads()):
            if kept is None or not are_alike or family == "mixed":
                law = str(self.rng.choice(FAMILIES[:-1])) if family == "mixed" else family
                is_endless = law != "tcp" and self.happens("no_buffer")
                kept = self.law(law), None if is_endless else round(self.between(PRIOR["buffer"]))
            if kept[1] is None:  # the probes' own load must not make the backlog grow without end
                load = min(load, PRIOR["highest_load"] - self.route.probe_work / gap)
            queues[self.names[place]] = {
                "after": self.names[place - 1] if place else None,
                "rate": self.rate / self.route.transmissions[place],
                "load": max(load, 0.0),
                "arrivals": kept[0],
                "buffer": kept[1],
            }
        return queues

    def loads(self) -> list[float]:
        while True:
            limits = [
                PRIOR["highest_light_load" if self.happens("a_light_link") else "highest_load"]
                for _ in self.names
            ]
            loads = self.rng.uniform(0, limits)
            if np.prod(1 - loads) >= PRIOR["least_idle_share"]:
                return loads.tolist()

    def law(self, name: str) -> Keys:
        keys: Keys = {key: self.between(corners) for key, corners in PRIOR.get(name, {}).items()}
        slowest = self.route.slowest
        if name == "batch_poisson":
            keys["batch_mean"] = self.between(PRIOR["batch_mean"])
        elif name == "on_off":
            # Together the sources must be able to fill the link, and still pause.
            keys["sources"] = max(round(keys["sources"]), int(1.1 / keys["peak"]) + 1)
            keys["mean_on"] *= slowest
            keys["shape"] = self.between(PRIOR["on_off_shape"])
        elif name == "tcp":
            typical = self.between(PRIOR["tcp_round_trip"]) * slowest * 8 * self.route.probe_bytes
            # Three classes of flows, with round trips up to a factor of 3 from the typical one.
            spread = self.rng.uniform(1, 3) ** np.array([-1, 0, 1])
            keys |= {
                "mean_bytes": round(keys["mean_bytes"]),
                "most_bytes": round(keys["most_bytes"]),
                "round_trip": (typical / self.rate * spread).tolist(),
                "access_rate": self.rate / slowest * self.between(PRIOR["tcp_access_speedup"]),
                "initial_window": round(self.between(PRIOR["tcp_initial_window"])),
                "segment_bytes": max(self.largest_packet, 200),
            }
        return {"law": name, **keys}

    def crossing_traffic(
        self, queues: dict[str, Keys], loads: list[float]
    ) -> tuple[list[Keys], list[float]]:
        """Return the flows, and each link's load that came through the link before."""
        times, way = np.array(self.route.transmissions), self.one_of(PRIOR["crossing"])
        # In bytes a slot, as a packet is the same on links of different rates.
        left, crossing = np.array(loads) / times, np.zeros(len(loads))
        flows: list[Keys] = []
        if way == "through":
            for place in range(1, len(loads)):
                crossing[place] = self.share() * min(left[place - 1], left[place])
                share = crossing[place] / left[place - 1] if crossing[place] else 0.0
                queues[self.names[place]]["through"] = share
        spans = list(combinations(range(len(loads)), 2)) if way == "flows" else []
        for first, last in self.rng.permutation(spans).tolist() if spans else ():
            # Some spans get no flow, so that the runs also have only one or two.
            if flows and self.rng.random() < 1 / 3:
                continue
            # Shares of what is left would give the first flow most, unless they are often small.
            part = self.share() ** self.rng.uniform(1, len(loads) - 1)
            part *= left[first : last + 1].min()
            left[first : last + 1] -= part
            crossing[first + 1 : last + 1] += part
            ends = {"from": self.names[first], "to": self.names[last]}
            flows.append(ends | {"load": part * times[first]})
        return flows, (crossing * times).tolist()

    def share(self) -> float:
        """Draw a share uniformly from 0 to 1, except that about 1 draw in 13 is 0.999."""
        return min(self.rng.uniform(0, 1.08), 0.999)

    def change_loads(self, queues: dict[str, Keys], flows: list[Keys]) -> None:
        """Let the traffic that is one link's own rise or fall, in a step or along a ramp."""
        name = str(self.rng.choice(self.names))
        if any(queue.get("through") for queue in queues.values()):
            return
        place, load, times = self.names.index(name), queues[name]["load"], self.route.transmissions
        own = load - sum(
            flow["load"] * times[place] / times[self.names.index(flow["from"])]
            for flow in flows
            if flow["from"] <= name <= flow["to"]
        )
        # The load stays clear of the highest, and a step comes in the middle 80% of the run.
        change = self.rng.uniform(-1, 1) * max(min(own, 0.9 * PRIOR["highest_load"] - load), 0)
        start = self.rng.uniform(0.1, 0.9)
        start, end = (start, start) if self.rng.random() < 0.5 else (0.0, 1.0)
        queues[name]["load"] = [[start, load - change], [end, load + change]]

    def add_faster_link(self, queues: dict[str, Keys], flows: list[Keys]) -> None:
        """Insert a faster link at an end of the route, or between links sharing no traffic."""
        speedup, names = self.between(PRIOR["faster_link_speedup"]), self.names
        places = [
            place
            for place, name in enumerate(names)
            if not queues[name].get("through")
            and not any(flow["from"] < name <= flow["to"] for flow in flows)
        ]
        place = int(self.rng.choice([*places, len(names)]))
        # Beyond ten times the rate, the load shrinks, which bounds the packets to simulate.
        load = self.rng.uniform(0, PRIOR["highest_faster_link_load"]) * min(1, 10 / speedup)
        queues[_FASTER_LINK] = {
            "after": names[place - 1] if place else None,
            "rate": speedup * self.rate / self.route.slowest,
            "load": load,
        }
        if place < len(names):
            queues[names[place]]["after"] = _FASTER_LINK

    def sizes(self) -> dict[int, float]:
        """Draw the cross traffic's packet sizes in bytes, with their weights."""
        if self.route.packet_bytes and self.happens("stated_packets"):
            return self.route.packet_bytes
        sizes = {self.largest_packet: 1.0}
        if self.happens("smaller_packets"):
            # Up to seven small packets to a large one, as in the mix IMIX, and four between.
            sizes[int(self.rng.integers(_HEADER_BYTES, 100))] = 7.5 * self.rng.random() ** 2 + 0.01
            middle = int(self.rng.uniform(0.1, 0.9) * self.largest_packet)
            sizes[middle] = 4.5 * self.rng.random() ** 3 + 0.01
        return sizes

    def probes(self, gap: float) -> Keys:
        route, longest = self.route, PRIOR["longest_lateness"] * self.route.slowest
        longest *= self.happens("a_late_sender")
        # A sender cannot be early with a back-to-back probe, and can be with another.
        late, off = self.rng.uniform([0, -longest / 2], longest).tolist()
        pairs = [
            {
                "separation": max(slots + off, 0.0) if slots else late,
                "bytes": [max(round(size * route.probe_bytes), 1) for size in sizes],
                "share": share,
            }
            for (slots, *sizes), share in zip(route.kinds, route.shares, strict=True)
        ]
        guard = int(gap * self.rng.uniform(0, 0.8))
        return {"pairs": pairs, "mean_gap": gap, "guard": guard, "delays": True}

    def slots(self, network: Network) -> int:
        """Draw the length of the run, and cut it where its packets would take too long."""
        ranges = PRIOR["pairs"]
        least, most, _ = ranges[self.rng.choice(len(ranges), p=[one[2] for one in ranges])]
        pairs, gap = least * (most / least) ** self.rng.random(), network.probes.mean_gap
        packets = sum(
            network.schedule(name)[0][1] / packet_slots(network, name) for name in network.queues
        )
        affordable = _MOST_PACKETS_A_LINK * len(self.names) / max(packets * gap, 1)
        return round(gap * min(pairs, max(affordable, ranges[0][0])))
