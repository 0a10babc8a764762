"""Causal signal stages: blocks in, blocks out."""
