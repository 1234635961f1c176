"""The air between the trains' radios and the APs, for the simulator and the lab alike.

`signals` holds what is worked out before a trip, `interference` the bursts, `links` each frame's
fate, and `channels` whose turn it is. None loads NumPy, because the lab's medium runs them inside
the VM. Radios are numbered through all the trains, front before rear. Times count from the first
departure.
"""
