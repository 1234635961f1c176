"""How radios find and take APs. A policy chooses the paths, and leaves the moves to these."""
