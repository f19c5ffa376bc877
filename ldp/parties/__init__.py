"""What devices, holders, the shuffler and the analyst each do when they run apart."""
