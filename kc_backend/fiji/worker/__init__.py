"""The process that Fiji starts and keeps, and the tasks that it does. `server` has the protocol."""
