from pairtomo import load_network

LINK = {"rate": "10 Mbit/s", "probe_bytes": 1250}
PROBES = {"separation": 0, "mean_gap": 50, "guard": 30, "delays": True}


def network_of(queues, link=None, probes=None, **keys):
    """Return a network whose slot is a millisecond. `link` and `probes` change the defaults."""
    plan = PROBES | (probes or {})
    if "pairs" in plan:
        del plan["separation"]
    return load_network({"queues": queues, "link": LINK | (link or {}), "probes": plan, **keys})
