# How does my own estimator compare with the paper's, on the same traces?
campaigns:
  own-method:
    replicates: 20
    scenarios:
      path:
        slots: 2e7
        queues: {q1: {load: 0.7}, q2: {after: q1, load: 0.4}}
        probes: {guard: 100}
        redraw_loads: 0.05  # round loads would lie on the searches' grid
        sweep:
          queues.q1.load, queues.q2.load: [[0.7, 0.4], [0.2, 0.3], [0.9, 0.8]]
    estimators:
      mine:
        method: two_statistics.py:match  # relative to this file
        cut: 1
      paper-euclidean: {method: euclidean}
      paper-kl: {method: kl}
