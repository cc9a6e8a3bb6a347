"""The hot loops for the CPU, compiled by Numba."""
