"""Reading MATLAB files."""
