"""`analyze`: files through the monitor's pipeline, at full speed."""
