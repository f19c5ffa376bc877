"""The privacy audit, and the faulty mechanisms that it must catch."""
