"""Tests of the measurement itself, which run before any method."""
