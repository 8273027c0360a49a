"""The syntax trees, their sorts and their binders. This folder is trusted."""
