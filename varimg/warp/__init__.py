"""Carry images, labels and fibres through a map."""
