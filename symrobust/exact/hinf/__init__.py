"""The H-infinity norm, by the discriminant of a polynomial in the frequency."""
