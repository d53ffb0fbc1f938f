"""The second stage: simulate and store the traces."""
