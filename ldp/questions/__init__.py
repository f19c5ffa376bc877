"""A question maps records to categories before a protocol, and turns its estimate into tables afterwards."""
