# Do the estimators behave alike on our TCP and on ns-3's? It needs g++ and libns3-dev.
campaigns:
  tcp:
    replicates: 4
    scenarios:
      path:
        slots: 3e5
        warmup: 2e4
        link: {rate: 10 Mbit/s, probe_bytes: 1250}
        probes: {separation: [0, 1, 3], mean_gap: 100, guard: 50, delays: true}
        topology: {path: 2}
        queues:
          "*": {buffer: 100, arrivals: {law: tcp}}
          q1: {load: 0.5}
          q2: {load: 0.3}
        sweep: {simulator: [builtin, ns3]}
    estimators:
      idle: {method: idle}
      assumes-poisson:
        method: fit
        assume: {queues.*: {arrivals: {law: poisson}, buffer: null}}
