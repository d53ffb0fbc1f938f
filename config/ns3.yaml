# `make validate-ns3`: the default estimate on ns-3's logs. docs/accuracy.md has the results.
seed: 20261224
campaigns:
  ns3:
    replicates: 2
    estimators:
      auto:
        method: auto
        # It is told the topology, the rates, the packet sizes and the probe plan, and no more.
        assume: &untold
          {queues.*: {arrivals: {law: poisson}, through: 0, buffer: null, loss: 0}, flows: []}
    scenarios:
      # Poisson traffic and dispersions alone, with enough pairs to bring each Cramér-Rao bound
      # under a quarter of its target.
      poisson-path1: &plain
        simulator: ns3
        slots: 1e7
        link: &link {rate: 10 Mbit/s, probe_bytes: 1250}
        queues: {q1: {load: 0.55}}
      poisson-path2:
        <<: *plain
        queues: {q1: {load: 0.7}, q2: {after: q1, load: 0.4}}
        sweep:
          probes:
            plain: {separation: 1}
            guarded: {separation: [1, 3, 16], guard: 100}
      poisson-path2-mixed:
        <<: *plain
        slots: 3e7
        link: {<<: *link, packet_bytes: {64: 5, 576: 2, 1250: 3}}
        queues: {q1: {load: 0.5}, q2: {after: q1, load: 0.3}}
      poisson-path2-imix:
        <<: *plain
        link: {<<: *link, packet_bytes: {40: 7, 576: 4, 1500: 1}}
        queues: {q1: {load: 0.3}, q2: {after: q1, load: 0.6}}
      poisson-tree-loss:
        <<: *plain
        topology: {tree: 2}
        queues: {"*": {loss: 0.02}, q1: {load: 0.45}, q2: {load: 0.3}, q3: {load: 0.65}}

      # From here on: 20,000 pairs with send times, like a measurement of half an hour.
      delays-path: &timed
        simulator: ns3
        slots: 2e6
        link: *link
        probes: {separation: [0, 1, 3, 16], mean_gap: 100, guard: 50, delays: true}
        topology: {path: 2}
        queues: {"*": {buffer: 100}}
        sweep: {"queues.q1.load, queues.q2.load": [[0.3, 0.7], [0.85, 0.6]]}
      delays-tree: &tree
        <<: *timed
        topology: {tree: 2}
        queues: {"*": {buffer: 100}, q1: {load: 0.5}, q2: {load: 0.3}, q3: {load: 0.6}}
        sweep: {}

      on-off-path:
        <<: *timed
        queues: {"*": &on_off {buffer: 100, arrivals: {law: on_off}}}
        sweep: {"queues.q1.load, queues.q2.load": [[0.45, 0.55], [0.75, 0.35]]}
      on-off-tree:
        <<: *tree
        queues: {"*": *on_off, q1: {load: 0.65}, q2: {load: 0.45}, q3: {load: 0.3}}
        sweep: {queues.*.loss: [0, 0.03]}
      tcp-path:
        <<: *timed
        queues: {"*": &tcp {buffer: 100, arrivals: {law: tcp}}}
        sweep: {"queues.q1.load, queues.q2.load": [[0.45, 0.5], [0.75, 0.25]]}
      tcp-tree:
        <<: *tree
        queues: {"*": *tcp, q1: {load: 0.4}, q2: {load: 0.55}, q3: {load: 0.35}}

      through-path:
        <<: *timed
        sweep:
          queues.q1.load, queues.q2.load, queues.q2.through: [[0.5, 0.55, 0.5], [0.7, 0.5, 0.15]]
      through-tree:
        <<: *tree
        sweep:
          queues.q1.load, queues.q2.load, queues.q2.through: [[0.7, 0.45, 0.2], [0.4, 0.6, 0.8]]

      # These have no target for the error. They show what the methods cannot do, or do roughly.
      hard-tcp-flow-path:
        <<: *timed
        queues: {"*": *tcp, q1: {load: 0.55}, q2: {load: 0.5}}
        flows: &flow [{from: q1, to: q2, load: 0.22}]
        sweep: {}
      hard-tcp-flow-tree:
        <<: *tree
        queues: {"*": *tcp, q1: {load: 0.55}, q2: {load: 0.5}, q3: {load: 0.4}}
        flows: *flow
      hard-rates-path:
        <<: *timed
        queues: {"*": *on_off, q1: {load: 0.4}, q2: {load: 0.5}}
        sweep: {queues.q2.rate: [5 Mbit/s, 20 Mbit/s]}
      hard-rates-tree:
        <<: *tree
        queues:
          "*": *on_off
          q1: {load: 0.5}
          q2: {load: 0.4, rate: 20 Mbit/s}
          q3: {load: 0.6, rate: 5 Mbit/s}
      hard-path3:
        <<: *timed
        topology: {path: 3}
        queues: {"*": {buffer: 100}, q1: {load: 0.3}, q2: {load: 0.6}, q3: {load: 0.45}}
        sweep: {queues.*.arrivals.law: [poisson, on_off]}

    targets:
      - {what: "Error, Poisson paths", score: rmse, most: 0.03, scenarios: poisson-path*}
      - {what: "Error, Poisson tree", score: rmse, most: 0.02, scenarios: poisson-tree*}
      - {what: "Error, Poisson with delays", score: rmse, most: 0.015, scenarios: delays-*}
      - {what: "Error, bursty paths", score: rmse, most: 0.04, scenarios: [on-off-path, tcp-path]}
      - {what: "Error, bursty trees", score: rmse, most: 0.025, scenarios: [on-off-tree, tcp-tree]}
      - {what: "Error, through traffic", score: rmse, most: 0.05, scenarios: through-*}
      - what: Coverage of the 95% intervals
        score: coverage
        least: 0.9
        scenarios: [poisson-*, delays-*, on-off-*, tcp-*, through-*]

  # The standard plan's 20,000 pairs, under flows that cross several links. TCP has the first few
  # of each list of loads, as one of its runs takes two to four minutes.
  ns3-sizes:
    replicates: 1
    estimators:
      auto: {method: auto, assume: *untold}
    scenarios:
      path2-poisson: &path2
        <<: &sized
          simulator: ns3
          slots: 2e6
          link: *link
          probes: {pairs: standard, mean_gap: 100, guard: 50}
          queues: {"*": {buffer: 100}}
          flows: [{from: q1, to: q2}]
        topology: {path: 2}
        sweep:  # 0, 0.3, 0.55, 0.8, 0.1, 0.45, 0.7 and 0.8 of the first link's traffic goes on
          &two-loads queues.q1.load, queues.q2.load, flows.0.load:
            [&a [0.4, 0.65, 0], &b [0.7, 0.4, 0.21], &c [0.3, 0.55, 0.165], &d [0.6, 0.6, 0.48],
             [0.8, 0.25, 0.08], [0.5, 0.8, 0.225], [0.75, 0.7, 0.525], [0.2, 0.3, 0.16]]
      path2-on-off: {<<: *path2, queues: {"*": *on_off}}
      path2-tcp: {<<: *path2, queues: {"*": *tcp}, sweep: {*two-loads : [*a, *b, *c, *d]}}

      tree3-poisson: &tree3
        <<: *sized
        topology: {tree: 2}
        flows: [{from: q1, to: q2}, {from: q1, to: q3}]
        sweep:
          &tree-loads queues.q1.load, queues.q2.load, queues.q3.load, flows.0.load, flows.1.load:
            [&e [0.6, 0.45, 0.35, 0.3, 0.12], &f [0.35, 0.3, 0.6, 0.07, 0],
             [0.5, 0.7, 0.4, 0.4, 0], [0.75, 0.4, 0.5, 0, 0], [0.7, 0.6, 0.65, 0.28, 0.28]]
      tree3-on-off: {<<: *tree3, queues: {"*": *on_off}}
      tree3-tcp: {<<: *tree3, queues: {"*": *tcp}, sweep: {*tree-loads : [*e, *f]}}

      path3-poisson: &path3
        <<: *sized
        topology: {path: 3}
        flows: [{from: q1, to: q2}, {from: q1, to: q3}, {from: q2, to: q3}]
        sweep:
          ? &three-loads >-
            queues.q1.load, queues.q2.load, queues.q3.load, flows.0.load, flows.1.load, flows.2.load
          : [&g [0.5, 0.55, 0.5, 0.05, 0.35, 0.05], &h [0.6, 0.35, 0.5, 0.12, 0, 0.12],
             &i [0.3, 0.6, 0.4, 0.06, 0.09, 0.15], [0.4, 0.3, 0.7, 0, 0, 0],
             [0.7, 0.65, 0.3, 0.35, 0.14, 0], [0.25, 0.7, 0.65, 0, 0.1, 0.4]]
      path3-on-off: {<<: *path3, queues: {"*": *on_off}}
      path3-tcp: {<<: *path3, queues: {"*": *tcp}, sweep: {*three-loads : [*g, *h, *i]}}

      path4-poisson: &path4
        <<: *sized
        topology: {path: 4}
        flows: [{from: q1, to: q2}, {from: q1, to: q4}, {from: q2, to: q4}]
        sweep:
          ? &four-loads >-
            queues.q1.load, queues.q2.load, queues.q3.load, queues.q4.load,
            flows.0.load, flows.1.load, flows.2.load
          : [&j [0.4, 0.55, 0.3, 0.45, 0.1, 0.1, 0.1], [0.6, 0.3, 0.5, 0.35, 0, 0, 0],
             [0.5, 0.6, 0.65, 0.5, 0.05, 0.35, 0.05]]
      path4-on-off: {<<: *path4, queues: {"*": *on_off}}
      path4-tcp: {<<: *path4, queues: {"*": *tcp}, sweep: {*four-loads : [*j]}}

    targets:
      - {what: "Error, path of two", score: worst_load_rmse, most: 0.02, scenarios: path2-*}
      - {what: "Error, tree of three", score: worst_load_rmse, most: 0.02, scenarios: tree3-*}
      - {what: "Error, path of three", score: worst_load_rmse, most: 0.04, scenarios: path3-*}
      - {what: "Coverage, Poisson", score: coverage, least: 0.9, scenarios: "*-poisson"}
      - {what: "Coverage, on-off", score: coverage, least: 0.9, scenarios: "*-on-off"}
      - {what: "Coverage, TCP", score: coverage, least: 0.9, scenarios: "*-tcp"}

  # Links of different rates have no shipped model, so the workflow trains one.
  ns3-rates:
    replicates: 1
    estimators:
      auto: {method: auto, assume: *untold, train: {}}
    scenarios:
      rates-poisson: &rates
        <<: *path2
        queues: {"*": {buffer: 100}, q2: {rate: 5 Mbit/s}}
        sweep:  # a flow's load is of the first link, and counts twice on the second
          *two-loads : [&k [0.4, 0.6, 0.15], [0.6, 0.4, 0], [0.3, 0.7, 0.24], [0.7, 0.5, 0.1]]
      rates-on-off: {<<: *rates, queues: {"*": *on_off, q2: {rate: 5 Mbit/s}}}
      rates-tcp:
        {<<: *rates, queues: {"*": *tcp, q2: {rate: 5 Mbit/s}}, sweep: {*two-loads : [*k]}}
    targets:
      - {what: "Coverage, different rates", score: coverage, least: 0.9}
