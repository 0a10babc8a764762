"""FIR filters: their design, and filtering."""
