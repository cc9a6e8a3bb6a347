"""The hot loops for NVIDIA GPUs: twins of those in `cpu`, under the same names, and their launcher."""
