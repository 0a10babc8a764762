"""The wavelet transform modulus maxima method."""
