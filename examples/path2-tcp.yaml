# Two links under TCP. A load of 0.25 crosses both, which only probes of several sizes can show.
topology: {path: 2}
queues:
  "*": {buffer: 100, arrivals: {law: tcp}}
  q1: {load: 0.55}
  q2: {load: 0.5}
flows:
  - {from: q1, to: q2, load: 0.25}
link: {rate: 10 Mbit/s, probe_bytes: 1250}
probes: {pairs: standard, mean_gap: 100, guard: 50}
