"""Contrast-blind registration of images, fibres and shapes."""

__version__ = "0.1.0"
