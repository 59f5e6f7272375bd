"""Every kind of product. A new one needs its own file and one line here."""

from monitor.products.base import Product
from monitor.products.linear import Linear
from monitor.products.terms import InstrumentConfig

# The first kind that accepts a symbol's terms is used. `Linear` accepts any, so it comes last.
PRODUCTS: list[type[Product]] = [
    Linear,
]


def product_for(symbol: str, terms: InstrumentConfig) -> Product:
    """Return the product that a position in `symbol` is in."""
    candidates = (kind.from_terms(symbol, terms) for kind in PRODUCTS)
    return next(product for product in candidates if product is not None)
