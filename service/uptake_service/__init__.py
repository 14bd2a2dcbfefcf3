"""The Uptake service. Data goes one way: tables -> store -> jobs -> analysis -> models -> kernels -> rpc."""

__version__ = "0.1.0"
