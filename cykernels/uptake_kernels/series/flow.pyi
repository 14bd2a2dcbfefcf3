from uptake_kernels.series.shape import Shape

class Flow(Shape):
    def __init__(self, parameters: int, rows: int, size: int) -> None: ...
