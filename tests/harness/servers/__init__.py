"""One module for each kind of server, and the group that owns their processes."""
