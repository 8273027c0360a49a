"""Concurrent abstract predicates: regions, permissions and modules."""
