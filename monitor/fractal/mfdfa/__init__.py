"""Multifractal detrended fluctuation analysis."""
