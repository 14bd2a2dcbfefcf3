"""The agent-based model on a social network, after Parviero et al. (2022)."""
