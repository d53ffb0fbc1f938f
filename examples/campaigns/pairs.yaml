# How does the error fall with the number of pairs, and how far is it from the bound?
campaigns:
  pairs:
    replicates: 20
    store_traces: false
    scenarios:
      path:
        network: path.yaml
        redraw_loads: 0.05
        sweep:
          slots: {from: 2e5, to: 2e8, count: 7, log: true}
    estimators:
      fit: {method: fit}
      euclidean: {method: euclidean, resamples: 0}
      kl: {method: kl, resamples: 0}
