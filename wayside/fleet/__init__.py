"""The fleet's survey service: trips come in, and the map and the failed APs go out."""
