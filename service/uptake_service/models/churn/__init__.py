"""Active, lapsed and total users (Brogliato 2018)."""
