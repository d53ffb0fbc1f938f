# Two Poisson queues in series. The loads are the truth for `simulate`; estimators ignore them.
queues:
  q1: {load: 0.7}
  q2: {after: q1, load: 0.4}
probes:
  separation: [1, 3, 16]
  guard: 100
