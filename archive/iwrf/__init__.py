"""IWRF, the raw I/Q format of LROSE: packets, samples, dwells, and a writer."""
