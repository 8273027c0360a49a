"""What the tactics know about users' algebras and theories."""
