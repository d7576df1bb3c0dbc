"""Coverage and the other measures as integrals, without simulation."""
