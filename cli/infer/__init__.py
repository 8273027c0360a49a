"""`viewproof infer`."""
