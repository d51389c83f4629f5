"""Weather, the pulses that it returns, and a stand-in radar."""
