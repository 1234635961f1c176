"""Long campaigns. `make soak` runs them, and `make test` does not."""
