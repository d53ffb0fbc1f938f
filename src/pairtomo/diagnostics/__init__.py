"""What a result says about itself: findings with a code, a severity and their queues."""

from pairtomo.diagnostics.diagnostic import Diagnostic, diagnose

__all__ = ["Diagnostic", "diagnose"]
