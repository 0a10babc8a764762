"""The plots. Each draws what it is handed."""
