"""An agent model on a network inferred from the series alone (after Xiao & Han 2016)."""
