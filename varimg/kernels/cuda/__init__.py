"""The hot loops for NVIDIA GPUs, named as their twins in `cpu` are, and their launcher."""
