"""Carry images, labels and fibres through a map."""

INTERPOLATIONS = ("linear", "cubic", "nearest", "label")
