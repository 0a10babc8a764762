"""Beat detection on pressure waveforms."""
