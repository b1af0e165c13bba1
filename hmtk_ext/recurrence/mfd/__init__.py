"""The magnitude-frequency distribution: the b-value, the rate and Mmax."""
