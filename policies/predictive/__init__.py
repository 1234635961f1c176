"""The `predictive` policy and its rival `duplicate`, which roam by the same outlook.

A message is missed only when both links fail at once. `risk` turns a signal into that chance,
`outlook` works out from the survey what each pair of APs will cost further down the line, and
`roaming` weighs that with what the radios hear now. `policy` then chooses the paths.
"""
