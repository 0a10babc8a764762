"""After the fact: whole-recording studies, reports and cohort runs."""
