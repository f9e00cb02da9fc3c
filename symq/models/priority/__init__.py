"""One server with classes of customers in a fixed order of priority."""
