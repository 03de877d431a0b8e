"""The interval of one parameter for a bound on the H-infinity norm."""
