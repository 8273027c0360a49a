"""What users write: Python's operators and the builders, which make syntax trees."""
