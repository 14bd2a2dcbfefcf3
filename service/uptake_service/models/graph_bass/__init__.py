"""The Bass model on a random graph, for one product or several (Li, Illner, Edwards & Ma 2015)."""
