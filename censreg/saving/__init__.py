"""Files of plain data with a format number."""
