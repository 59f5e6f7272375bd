from monitor.cli import options
from monitor.desk.config import ModelSettings


def compile_(config: options.Config = None) -> None:
    """Compile every model now, so that no later start has to."""
    from monitor.models.catalogue import FILTERS, TAILS
    from monitor.service.warm_up import announcing_compilation, warm_up, warm_up_books

    configured = options.config_file(config).model_settings().models
    pairs = (f"{left}-{right}" for left in FILTERS for right in TAILS)
    with announcing_compilation():
        warm_up(ModelSettings((*configured, *pairs, "garch-t:p=2", "sv-t:estimator=eis")))
        warm_up_books(ModelSettings(("dcc-t",)))
    print("the models are compiled")
