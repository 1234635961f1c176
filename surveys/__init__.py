"""Surveys: reading the logs that radio engineers have, storing them, and learning from the store.

`importing` leads files through these steps, and `mapping`, `fit` and `wear` learn from the store.

1. The `readers` give logs, which are sorted into `rides`.
2. `placing` gives each row a position. It keeps the `plausible` ones, and the `atlas` lays GPS
   fixes on the `tracks`.
3. `cutting` makes `trips` of a ride, one for each leg or lap, and finds their `routes`.
4. `repeats` sees that the same ride counts once in the `store`.
"""
