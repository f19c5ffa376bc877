"""The randomizers of Acharya, Liu and Sun, and the Hadamard Response that they build on."""
