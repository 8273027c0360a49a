"""RGSim-T: refinement that preserves termination."""
