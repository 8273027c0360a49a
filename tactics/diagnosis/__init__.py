"""Finding the cause of a failure, by small experiments on the stuck proof. None is trusted."""
