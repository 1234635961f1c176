"""Reading and writing users' files, and telling users what is wrong with them."""
