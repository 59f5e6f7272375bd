"""The command `varmon compile`, which fills the cache of compiled models."""

from monitor.cli import options
from monitor.desk.config import ModelSettings


def compile_(config: options.Config = None) -> None:
    """Compile every model now, so that no later start has to."""
    from monitor.models.catalogue import FILTERS, TAILS
    from monitor.service.warm_up import announcing_compilation, warm_up, warm_up_books

    configured = options.config_file(config).model_settings().models
    pairs = (f"{filter_name}-{tail_name}" for filter_name in FILTERS for tail_name in TAILS)
    with announcing_compilation():
        # Higher orders and the EIS estimator have kernels of their own, which no plain pair uses.
        warm_up(ModelSettings((*configured, *pairs, "garch-t:p=2", "sv-t:estimator=eis")))
        warm_up_books(ModelSettings(("dcc-t",)))
    print("the models are compiled")
