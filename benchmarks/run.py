"""`make bench`: every benchmark, or those named, as a Markdown table."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import default_estimate
import library
import readers
import tcp
import tracker_campaign

import workflow

BENCHMARKS = {
    "simulator": library.simulator,
    "traffic": library.traffic,
    "tcp": tcp.measure,
    "stored": library.stored,
    "settings": lambda: library.tracker() + tracker_campaign.measure(),
    "fit": library.fit,
    "estimate": default_estimate.measure,
    "tree": library.tree,
    "paper": workflow.paper,
    "campaign": workflow.campaign,
    "readers": readers.measure,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    print("| What | Measured | Target |\n|---|---|---|")
    for name in sys.argv[1:] or BENCHMARKS:
        for row in BENCHMARKS[name]():
            print(f"| {' | '.join(row)} |", flush=True)
