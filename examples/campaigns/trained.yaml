# How does a trained method compare with the fit? It needs scikit-learn.
campaigns:
  trained:
    replicates: 2
    training:
      prior: &anywhere
        network: path.yaml
        slots: 2e6
        sample: {count: 512, keys: {queues.*.load: [0.1, 0.9]}}
    scenarios:
      path:
        <<: *anywhere
        sample: {count: 16, keys: {queues.*.load: [0.1, 0.9]}}
    estimators:
      fit: {method: fit}
      learned:
        method: learned.py:predict
        train: {function: learned.py:train, data: prior}
    scoring:
      metrics: {worst: learned.py:worst}
