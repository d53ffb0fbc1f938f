"""Helpers that know nothing of networks: arrays, validation, files, limits and progress."""

import time

IMPORTED_AT = time.time()
"""A source file that changed later may differ from the module that this process has loaded."""
