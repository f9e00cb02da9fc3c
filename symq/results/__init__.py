"""A result with its steps, definitions and conditions, and the means to derive one."""
