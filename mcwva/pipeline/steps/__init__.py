"""One function a stage. Each loads its inputs, calls the science and returns tables."""
