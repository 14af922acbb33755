"""The storage cells held against reference floods, and tuned to them."""
