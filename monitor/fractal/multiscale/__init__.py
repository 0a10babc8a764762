"""Multiscale DFA."""
