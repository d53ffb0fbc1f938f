"""Figures that are described as data, so that their numbers can be stored and drawn again."""
