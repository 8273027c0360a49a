"""Certificates: proofs as data, which `viewproof verify` replays. This folder is trusted."""
