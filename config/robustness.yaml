# Every method against bursts, through traffic and load. No estimator is told of the traffic.
# `robustness:` in a config runs these campaigns, and then checks the targets. Its keys replace the
# values that are marked &KEY here. The file also runs by itself: pairtomo run robustness.yaml
campaigns:
  default:
    replicates: &replicates 6
    store_traces: false
    scenarios: &scenarios
      path-poisson: &path-poisson
        <<: &path
          slots: &slots 2e6
          probes: &probes {separation: [0, 1, 3, 16], mean_gap: 100, guard: 50, delays: true}
          queues: {q1: {}, q2: {after: q1}}
        sweep:
          <<: &path-loads
            queues.q1.load, queues.q2.load: [[0.3, 0.35], [0.5, 0.45], [0.75, 0.6]]
      tree-poisson: &tree-poisson
        <<: &tree
          slots: *slots
          probes: *probes
          queues: {q1: {}, q2: {after: q1}, q3: {after: q1}}
        sweep:
          <<: &tree-loads
            queues.q1.load, queues.q2.load, queues.q3.load:
              [[0.3, 0.35, 0.25], [0.5, 0.45, 0.6], [0.75, 0.6, 0.7]]
      path-bursts: &path-bursts
        <<: *path
        queues: &bursty-path
          q1: {arrivals: &on-off {law: on_off, sources: 8, peak: 0.25, mean_on: 60, shape: 1.5}}
          q2: &bursty-branch {after: q1, arrivals: *on-off}
        sweep:
          <<: *path-loads
          queues.q1.arrivals.mean_on, queues.q2.arrivals.mean_on:
            [[8, 8], [25, 25], [80, 80], [250, 250]]
      tree-bursts: &tree-bursts
        <<: *tree
        queues: &bursty-tree {q1: {arrivals: *on-off}, q2: *bursty-branch, q3: *bursty-branch}
        sweep:
          <<: *tree-loads
          queues.q1.arrivals.mean_on, queues.q2.arrivals.mean_on, queues.q3.arrivals.mean_on:
            [[8, 8, 8], [25, 25, 25], [80, 80, 80], [250, 250, 250]]
      path-through: &path-through
        <<: *path
        sweep: {<<: *path-loads, queues.q2.through: &shares [0.1, 0.25, 0.4, 0.55]}
      tree-through: &tree-through
        <<: *tree
        sweep: {<<: *tree-loads, queues.q2.through: *shares}
      path-both: &path-both
        <<: *path
        queues: *bursty-path
        sweep: {<<: *path-loads, queues.q2.through: [0.33]}
      tree-both: &tree-both
        <<: *tree
        queues: *bursty-tree
        sweep: {<<: *tree-loads, queues.q2.through: [0.33]}
    estimators:
      auto: &auto
        method: auto
        assume: &untold {queues.*.arrivals: {law: poisson}, queues.*.through: 0}
      idle: {method: idle, assume: *untold}

  others:
    replicates: &other_replicates 1
    store_traces: false
    scenarios: *scenarios
    estimators:
      fit: {method: fit, assume: *untold}
      through: {method: through, assume: *untold}
      filter: {method: filter, assume: *untold}
      idle_track: {method: idle_track, assume: *untold}

  paper:  # the paper's methods, on the paper's probes
    replicates: *other_replicates
    store_traces: false
    scenarios:
      path-poisson: {<<: *path-poisson, probes: &paper-probes {mean_gap: 100, guard: 50}}
      tree-poisson: {<<: *tree-poisson, probes: *paper-probes}
      path-bursts: {<<: *path-bursts, probes: *paper-probes}
      tree-bursts: {<<: *tree-bursts, probes: *paper-probes}
      path-through: {<<: *path-through, probes: *paper-probes}
      tree-through: {<<: *tree-through, probes: *paper-probes}
      path-both: {<<: *path-both, probes: *paper-probes}
      tree-both: {<<: *tree-both, probes: *paper-probes}
    estimators:
      paper: {method: grid, grid_step: 0.02, assume: *untold}
      adaptive: {method: adaptive, assume: *untold}

  poisson:  # enough runs to count how often the default choice leaves the fit
    replicates: &poisson_replicates 20
    store_traces: false
    scenarios: {path-poisson: *path-poisson, tree-poisson: *tree-poisson}
    estimators: {auto: *auto}

  # The standard plan on unslotted links. Up to 0.8 of each link's traffic goes on to the next.
  sizes:
    replicates: &size_replicates 3
    store_traces: false
    scenarios:
      path-sized_poisson: &sized-path
        <<: &sized
          slots: *slots
          link: {rate: 10 Mbit/s, probe_bytes: 1250}
          probes: {pairs: standard, mean_gap: 100, guard: 50}
          queues: {"*": {buffer: 100}}
        topology: {path: 2}
        sweep: {<<: *path-loads, queues.q2.through: &all-shares [0, 0.25, 0.5, 0.8]}
      path-sized_bursts: {<<: *sized-path, queues: &bursty {"*": {buffer: 100, arrivals: *on-off}}}
      path-sized_tcp: {<<: *sized-path, queues: &tcp {"*": {buffer: 100, arrivals: {law: tcp}}}}
      tree-sized_poisson: &sized-tree
        <<: *sized
        topology: {tree: 2}
        sweep: {<<: *tree-loads, queues.q2.through: *all-shares}
      tree-sized_bursts: {<<: *sized-tree, queues: *bursty}
      tree-sized_tcp: {<<: *sized-tree, queues: *tcp}
      path3-sized_poisson: &sized-path3
        <<: *sized
        topology: {path: 3}
        sweep:
          <<: &path3-loads
            queues.q1.load, queues.q2.load, queues.q3.load:
              [[0.3, 0.35, 0.45], [0.5, 0.45, 0.6], [0.75, 0.6, 0.5]]
          queues.q2.through, queues.q3.through: [[0, 0], [0.25, 0.5], [0.5, 0.25], [0.8, 0.8]]
      path3-sized_bursts: {<<: *sized-path3, queues: *bursty}
      path3-sized_tcp: {<<: *sized-path3, queues: *tcp}
      path4-sized_poisson: &sized-path4
        <<: *sized
        topology: {path: 4}
        sweep:
          queues.q1.load, queues.q2.load, queues.q3.load, queues.q4.load:
            [[0.3, 0.35, 0.45, 0.4], [0.5, 0.45, 0.6, 0.5]]
          queues.q2.through, queues.q3.through, queues.q4.through:
            [[0, 0, 0], [0.25, 0.5, 0.25], [0.5, 0.25, 0.5], [0.8, 0.8, 0.8]]
      path4-sized_bursts: {<<: *sized-path4, queues: *bursty}
      path4-sized_tcp: {<<: *sized-path4, queues: *tcp}
    estimators: {auto: *auto}

  lengths:  # how the error falls with the pairs, under all three laws
    replicates: *size_replicates
    store_traces: false
    scenarios:
      path:
        <<: *sized-path
        sweep:
          <<: [*path-loads, &by-length {slots: &lengths [1e5, 4e5, 2e6, 1e7]}]
          queues.q2.through: [0.4]
          queues.*.arrivals.law: &laws [poisson, on_off, tcp]
      path3:
        <<: *sized-path3
        sweep:
          <<: [*path3-loads, *by-length]
          queues.q2.through, queues.q3.through: [[0.4, 0.4]]
          queues.*.arrivals.law: *laws
    estimators: {auto: *auto}
