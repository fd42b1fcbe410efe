"""The arithmetic of each kind of outcome, behind one protocol: `Endpoint`."""
