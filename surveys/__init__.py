"""Surveys: reading the logs that radio engineers have, storing them, and learning from the store.

`importing` takes files through the `readers`, places them on the `track`, splits them into
`trips` and adds those to the `store`. `learning` makes maps and models from a store.
"""
