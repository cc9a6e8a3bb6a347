"""From images, diffusion scans and shapes to particles with directions."""
