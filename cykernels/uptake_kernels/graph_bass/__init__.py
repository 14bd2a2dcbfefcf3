"""The Bass model on a random graph (Li, Illner, Edwards & Ma 2015)."""
