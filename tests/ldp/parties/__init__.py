"""Plans, reports and the client, over every registered round."""
