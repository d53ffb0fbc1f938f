# Where in the plane of the two loads does each method fail?
campaigns:
  plane:
    replicates: 5
    store_traces: false
    scenarios:
      path:
        network: path.yaml  # relative to this file
        slots: 2e7
        redraw_loads: 0.05
        sweep:
          queues.q1.load: {from: 0.1, to: 0.9, step: 0.2}
          queues.q2.load: {from: 0.1, to: 0.9, step: 0.2}
    estimators:
      fit: {method: fit}
      euclidean: {method: euclidean, resamples: 0}
      moments: {method: moments, resamples: 0}
