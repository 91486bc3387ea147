"""Bytes to arrays, and results to bytes. Nothing here imports JAX."""
