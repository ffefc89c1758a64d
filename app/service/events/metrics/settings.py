from app.service.runtime.settings import FromEnvironment


class MetricsSettings(FromEnvironment):
    public_metrics: bool = False
