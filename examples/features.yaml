# Every feature of slotted links at once. config/README.md explains each key.
queues:
  access:
    load: 0.4
    arrivals: {law: negative_binomial, burstiness: 2, estimate: true}  # a second unknown
    fork:  # the copies' delays are correlated
      branches: [east, west]
      change: [{by: [0, 0], weight: 8}, {by: [1, 1], weight: 1}, {by: [2, 0], weight: 1}]
  east:
    after: access
    load: 0.3
    delay: {law: light, alpha: 0.2}  # a lightly loaded link on the way in
    loss: 0.02
  west:
    after: access
    arrivals: {law: pmf, pmf: [0.7, 0.2, 0, 0.1]}
    speed: 2  # two of its slots to one of the root's
    exit_delay: {change: {0: 9, 1: 1}}
probes:
  separation: {1: 3, 4: 1}
  priority: equal
  guard: 100
