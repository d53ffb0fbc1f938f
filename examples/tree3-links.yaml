# The network behind tree3-log.csv.gz: q1 feeds q2 and q3 by multicast, over 10 Mbit/s links.
queues:
  q1: {}
  q2: {after: q1}
  q3: {after: q1}
link:
  rate: 10 Mbit/s
  probe_bytes: 1250
probes:
  guard: 100
