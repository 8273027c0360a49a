"""`viewproof lsp`. The server runs no proof file: a worker does, and sends back plain data."""
