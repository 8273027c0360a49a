"""The tactics of RGSim-T."""
