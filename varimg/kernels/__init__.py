"""The hot loops. Everything above this package is array code that runs on any device."""
