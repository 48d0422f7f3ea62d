"""Solvers, the sampler and convergence diagnostics."""
