"""From a validated config to cases, seeds and jobs, and from their results to summaries."""
