"""Handoff chosen for the train's control, after Zhu, Yu, Ning, Tang and Wang.

The state is (level behind, level ahead, AP, outage epoch, speed error), and the action is the
next AP and a multiplexing gain. `model` holds the parameters, `solver` computes the table
offline, `table` stores it, and `policy` looks it up on the train.
"""
