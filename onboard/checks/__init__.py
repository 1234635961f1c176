"""What `railhop check` finds out about a train's PC, its radios and its paths to the wayside."""
