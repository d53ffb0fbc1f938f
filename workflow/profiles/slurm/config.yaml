executor: slurm
jobs: 100
# A retry asks for twice the memory and time, and finds the traces that were already simulated.
retries: 2
latency-wait: 60
# Unlike the default, sacct, squeue works on clusters that keep no accounts.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
# The default, sbatch --wrap, would let the shell act on a `$(...)` in the folder's name.
slurm-pass-command-as-script: true
