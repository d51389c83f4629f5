"""The measured system error, and the budget of the systematic error."""
