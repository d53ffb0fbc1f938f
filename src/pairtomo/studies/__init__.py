"""The two shipped studies: the paper rerun with its claims tested, and going beyond it."""
