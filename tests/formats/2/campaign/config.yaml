seed: 1
campaigns:
  old:
    replicates: 2
    scenarios:
      one: {slots: 3e5, queues: {q1: {load: 0.5}}}
    estimators:
      search: {method: grid, grid_step: 0.1}
      tracker: {method: paper, block_size: 50}
