"""Where the notation meets Python: the operators that cannot be overloaded, and frames."""
