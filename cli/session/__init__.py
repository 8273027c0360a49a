"""An interactive proof, apart from any terminal."""
