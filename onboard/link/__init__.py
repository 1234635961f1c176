"""The train's end of the link: its association, its radios' addresses and its local ports."""
