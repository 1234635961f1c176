"""The controller and all that it owns. Nothing here imports a socket, file, thread or clock."""
