"""The tables and plots of `ldp simulate`."""
