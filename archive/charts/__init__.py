"""The plots of the calibration and uncertainty commands. Importing them loads matplotlib."""
