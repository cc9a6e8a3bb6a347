"""What users call. The public names are listed in `varimg/__init__.py`."""
