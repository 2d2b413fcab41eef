"""The one pass over the data, from bits to Tails."""
