"""The Uptake service. Data goes one way: tables -> store -> jobs -> analysis -> models -> kernels -> rpc."""
