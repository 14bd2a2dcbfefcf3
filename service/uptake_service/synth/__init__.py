"""A synthetic telecom launch, shaped like that of Parviero et al. (2022)."""
