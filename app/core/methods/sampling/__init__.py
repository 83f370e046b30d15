"""What every simulation shares, whatever its model: draws, estimates and stopping rules."""
