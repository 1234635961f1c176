"""One MIMO radio that sees the SNR only through noise, after Binu Jeya Schafftar.

The state is (level behind, level ahead, AP), and the action is the next AP and a multiplexing
gain. `model` holds the parameters, `solver` computes the table offline, `table` stores it,
`belief` follows the levels, and `policy` acts on that belief on the train.
"""
