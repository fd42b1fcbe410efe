"""The server and its sessions, which keep patient data in memory and on this machine."""
