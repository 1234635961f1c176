"""The sections of a model file that several models share. Each table carries a copy of them."""
