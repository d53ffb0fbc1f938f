# A small campaign: every scenario crossed with every estimator, on the same simulated traces.
# Run it with:  pairtomo run config.yaml --out . --cores 2
seed: 1

campaigns:
  example:
    replicates: 12  # the odd ones choose each estimator's best setting, and the even ones judge it
    scenarios:
      steady:
        slots: 4e6
        # Each replicate draws its loads anew, within 0.05 of those below. Round loads would lie on
        # the grid of a search such as my_cost, which could then hit them exactly.
        redraw_loads: 0.05
        queues:
          q1: {load: 0.5}
          q2: {after: q1, load: 0.3}
          q3: {after: q1, load: 0.6}
        probes: {mean_gap: 100, guard: 50}
      step:
        slots: 4e6
        redraw_loads: 0.05
        queues:
          q1: {load: [[0, 0.4], [0.5, 0.4], [0.5, 0.7], [1, 0.7]]}  # [share of the run, load]
          q2: {after: q1, load: 0.3}
          q3: {after: q1, load: 0.6}
        probes: {mean_gap: 100, guard: 50}
        # Any key can be swept:
        # sweep: {queues.q2.load: [0.3, 0.6], probes.separation: [1, [1, 3, 16]]}
    estimators:
      adaptive:
        method: paper
        sweep:
          a: [0.05, 0.1, 0.2]
          step_size: [0.01, 0.04]
      filter:
        method: filter
      # Your own code. Naming a Python file here runs it.
      my_estimator:
        method: my_methods.py:by_moments
        order: 3
      my_tracker:
        method: my_methods.py:follow
        block_size: 10000
      my_cost:
        method: grid
        grid_step: 0.05
        cost: my_methods.py:hellinger
      # fit: {method: fit}
      # search: {method: grid, grid_step: 0.02, sweep: {cost: [euclidean, kl]}}
    # compare: probes.separation  # ranks the values of a swept key, as the estimators are ranked
    # figures: {width: one-column, labels: {my_cost: Hellinger search}}
