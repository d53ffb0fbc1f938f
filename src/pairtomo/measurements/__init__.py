"""Probe observations, and readers for users' files."""
