"""Two radios and SCTP multi-path, after Zhu et al., EURASIP JWCN 2012:211.

The state is (level of the AP behind, level of the AP ahead, congestion window, path), and the
action is the next path. `model` holds the parameters, `solver` computes the table offline,
`table` stores it, and `policy` looks it up on the train.
"""
