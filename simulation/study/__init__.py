"""The network study (thesis chapters 2 and 3): simulated rain, through the product's own chain."""
