"""AUTO, which executes every goal as far as it goes."""
