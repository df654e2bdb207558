"""Table codes: codes that look their symbols up in a table, and that an autoencoder's networks first learn to copy.

A table code has an autoencoder's structure but no network. Its exact, differentiable decoder lets gradient descent
find a good table in a minute.
"""

from lightning_modules.recipes.table_codes.base import TableCode
from lightning_modules.recipes.table_codes.parallel import ParallelTableCode
from lightning_modules.recipes.table_codes.product import ROW, SIDE, ProductTableCode
from lightning_modules.recipes.table_codes.serial import SerialTableCode
from zoo.models.autoencoder.base import Autoencoder
from zoo.models.autoencoder.parallel import TurboAe
from zoo.models.autoencoder.product import ProductAe
from zoo.models.autoencoder.serial import SerialAe

__all__ = ["TableCode", "table_code_for"]


def table_code_for(model: Autoencoder, parities: list[str] | None, iterations: int) -> TableCode:
    """Return a fresh table code with the model's structure, whose decoder runs that many iterations."""
    if isinstance(model, ProductAe):
        if (model.encoder.message_shape, model.encoder.word_shape) != ((SIDE, SIDE), (SIDE, ROW)):
            raise ValueError("a table code exists only for the default row_code and column_code; use AutoencoderModule")
        if parities:
            raise ValueError("a product code starts from a random codebook; leave out parities")
        return ProductTableCode()
    if not isinstance(model, TurboAe | SerialAe) or not model.config["circular"] or not model.shared:
        raise ValueError("table codes exist for productae, and for turbo autoencoders with circular and shared set")
    if model.encoder.n != 2 * model.encoder.k:
        raise ValueError("table codes have rate 1/2; use AutoencoderModule for another rate")
    kind = ParallelTableCode if isinstance(model, TurboAe) else SerialTableCode
    return kind(model.encoder.interleaver, parities or [], iterations)
