"""Recomputes the four papers' results. Each module yields its claims, and draws its figures."""
