"""The list of all kinds of product. A new kind needs its own file and a line in this list."""

from monitor.products.base import Product
from monitor.products.linear import Linear
from monitor.products.terms import InstrumentConfig

# The first kind that accepts a symbol's terms is used. `Linear` accepts any, so it comes last.
PRODUCTS: list[type[Product]] = [
    Linear,
]


def product_for(symbol: str, terms: InstrumentConfig) -> Product:
    """Return the product that values a position in `symbol`, given the symbol's `terms`."""
    candidates = (kind.from_terms(symbol, terms) for kind in PRODUCTS)
    return next(product for product in candidates if product is not None)
