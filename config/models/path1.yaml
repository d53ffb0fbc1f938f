# `make models` trains a shipped model on this network. It serves equal links of any rate.
topology: {path: 1}
link: {rate: 10 Mbit/s, probe_bytes: 1250}
probes: {pairs: standard}
