"""Rain with a known truth: drop spectra, their scattering by T-matrix, and what a radar measures of them."""
