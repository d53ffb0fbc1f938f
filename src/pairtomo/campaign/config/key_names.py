"""What a config's keys are called on an axis and in a sentence, with their units."""

from typing import NamedTuple


class KeyName(NamedTuple):
    words: str
    """The name as it stands within a sentence."""
    unit: str = ""


SCENARIO_KEYS = {
    "slots": KeyName("run length", "slots"),
    "warmup": KeyName("warm-up", "slots"),
    "redraw_loads": KeyName("largest shift of the loads"),
    "probes": KeyName("probe plan"),
    "pairs": KeyName("kinds of pair"),
    "separation": KeyName("separation", "slots"),
    "priority": KeyName("probe priority"),
    "mean_gap": KeyName("mean gap", "slots"),
    "guard": KeyName("guard time", "slots"),
    "delays": KeyName("delays recorded"),
    "design": KeyName("probe design"),
    "rate": KeyName("link rate", "bit/s"),
    "probe_bytes": KeyName("probe size", "bytes"),
    "packet_bytes": KeyName("packet size", "bytes"),
    "timestamp_noise": KeyName("timestamp noise", "s"),
    "path": KeyName("queues in series"),
    "tree": KeyName("tree depth"),
    "buffer": KeyName("buffer", "packets"),
    "fixed": KeyName("known load"),
    "through": KeyName("through share"),
    "loss": KeyName("loss rate"),
    "arrivals": KeyName("traffic"),
    "batch_mean": KeyName("mean batch size", "packets"),
    "peak": KeyName("peak rate"),
    "mean_on": KeyName("mean burst", "slots"),
    "shape": KeyName("Pareto shape"),
    "mean_bytes": KeyName("mean connection size", "bytes"),
    "most_bytes": KeyName("largest connection", "bytes"),
    "round_trip": KeyName("round-trip time", "s"),
    "access_rate": KeyName("access rate", "bit/s"),
    "segment_bytes": KeyName("segment size", "bytes"),
    "initial_window": KeyName("initial window", "segments"),
}
"""The names of a scenario's keys, by the last part of the dotted key. A key that reads well as
it is, such as `load`, is not listed."""
METHOD_KEYS = {
    "smoothing": KeyName("smoothing weight a"),
    "block_size": KeyName("block size", "pairs"),
    "window": KeyName("window", "pairs"),
    "iterations": KeyName("iterations per block"),
    "start": KeyName("first estimate"),
    "delays": KeyName("delays used"),
    "resamples": KeyName("bootstrap samples"),
}
"""The names of the settings of the built-in methods."""


def plain_name(key: str) -> KeyName:
    """Return a key's own text as its name, with spaces for underscores."""
    return KeyName(key.replace("_", " ").strip() or key)


def scenario_key_name(key: str) -> KeyName:
    """Return the name of a scenario's dotted key.

    >>> scenario_key_name("queues.q2.load").words, scenario_key_name("probes.mean_gap")
    ('load of q2', KeyName(words='mean gap', unit='slots'))
    """
    first, *rest = key.split(".")
    last = key.rpartition(".")[2]
    words, unit = SCENARIO_KEYS.get(last) or plain_name(last)
    if first == "flows" and rest and rest[0].isdecimal():
        flow = f"flow {int(rest[0]) + 1}"
        return KeyName(f"{words} of {flow}", unit) if rest[1:] else KeyName(flow)
    if first != "queues" or not rest:
        return KeyName(words, unit)
    # A queue's name may hold dots, and ends where its own keys start.
    parts = rest[:-1]
    if len(parts) > 1 and parts[-1] in ("arrivals", "delay", "exit_delay", "fork"):
        holder = parts.pop()
        if holder != "arrivals" or last == "law":
            words = f"{(SCENARIO_KEYS.get(holder) or plain_name(holder)).words} {words}"
    queue = ".".join(parts or rest).replace("*", "every queue")
    return KeyName(f"{words} of {queue}", unit) if parts else KeyName(f"keys of {queue}")
