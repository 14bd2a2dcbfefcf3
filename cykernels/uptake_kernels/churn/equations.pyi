from uptake_kernels.series.flow import Flow

class Churn(Flow):
    def __init__(self, rule: int, irreversible: bool) -> None: ...
