"""Finding proof files and running them."""
