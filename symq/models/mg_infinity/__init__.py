"""The M/G/∞ input model of Mandjes and Żuraniewski (2011)."""
