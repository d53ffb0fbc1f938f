"""Analytic laws: stationary backlog, queue kernel, composition over a tree, and grids."""
