"""Results compared with routes that do not share their derivation."""
