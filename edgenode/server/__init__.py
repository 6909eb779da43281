"""The controller on the network: its socket, its remote nodes, and the admin commands."""
