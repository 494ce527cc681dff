"""From what users hand over to one validated table."""
