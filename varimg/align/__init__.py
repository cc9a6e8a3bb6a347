"""Find the map between two varifolds. Knows no files."""
