"""The keys of a model file that say what to ask, not what the system is."""

from typing import Any

from symrobust.errors import ModelError, located
from symrobust.files.documents import checked_keys
from symrobust.model.algebra.literals import plain_number
from symrobust.model.conversion import to_rational
from symrobust.model.notation.names import Scope
from symrobust.model.specifications.pole_region import Region


def read_settings(table: dict[str, Any], scope: Scope) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if "gamma" in table:
        gamma = plain_number(to_rational(table["gamma"], "gamma", scope))
        if gamma <= 0:
            raise ModelError(
                f"gamma: This bounds the squared H2 norm and must be positive: {gamma}."
            )
        settings["gamma"] = gamma
    if "region" in table:
        with located("region"):
            fields = checked_keys(table["region"], ("decay", "damping", "radius"))
            settings["region"] = {
                k: plain_number(to_rational(v, k, scope)) for k, v in fields.items()
            }
            Region(**settings["region"])
    if "blocks" in table:
        blocks = table["blocks"]
        if not isinstance(blocks, list) or not all(map(_is_block, blocks)):
            raise ModelError("blocks: Give pairs of whole numbers, such as [[-1, 0], [2, 2]].")
        settings["blocks"] = blocks
    return settings


def _is_block(block: Any) -> bool:
    return isinstance(block, list) and len(block) == 2 and all(type(n) is int for n in block)
