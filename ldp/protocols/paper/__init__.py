"""The protocols of Acharya, Liu and Sun, "Discrete Distribution Estimation under User-level LDP"."""
