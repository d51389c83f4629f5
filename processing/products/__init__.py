"""From moments to cleaned phase, corrected reflectivity and quality indices."""
