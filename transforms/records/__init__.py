"""From raw columns to exact ids and category numbers."""
