"""What makes a daemon one of a pair, beside keepalived. `pair.Pair` holds the parts together."""
