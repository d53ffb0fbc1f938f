# Which probe plan is best at my loads, for the same number of pairs?
campaigns:
  plans:
    replicates: 30
    store_traces: false
    scenarios:
      path:
        network: path.yaml
        slots: 4e6
        sweep:
          probes.separation: [1, 3, 16, [1, 3, 16], [0, 1, 3, 16]]
          probes.mean_gap: [200, 400]
    estimators:
      fit: {method: fit}
    compare: [probes.separation, probes.mean_gap]
    figures: {width: one-column, labels: {path: Two queues}}
