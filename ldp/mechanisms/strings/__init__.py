"""What discovery draws from users who hold any text."""
