"""The tactics of QED."""
