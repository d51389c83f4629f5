"""Reading files of moments, whatever wrote them."""
