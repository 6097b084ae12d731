"""Light traffic between rounds: plain copies on every route that joins two ends, and a vote."""
