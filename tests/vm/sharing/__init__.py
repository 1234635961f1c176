"""Lets short tests share one boot, and one loading of Python's modules.

Those two are three quarters of a short trip's time. The `machine` stays up for a whole test run,
and its `resident` has the project loaded. It forks for each job, and for each Python program that
the job starts. Tests that are about starting up boot a VM of their own, as users do.
"""
