"""Rain gauges' tables and positions, as loggers and spreadsheets write them."""
