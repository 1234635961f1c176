"""The parts of `railhop init`.

`answers`, `choices` and `contents` are pure. `questions` talks to the user, `discovery` reads the
host, and `output` writes the folder.
"""
