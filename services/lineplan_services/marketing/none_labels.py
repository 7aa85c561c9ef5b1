"""What surveys and conjoint tools call buying nothing."""

import re

from lineplan_services.reading.names import fold

_NONE = re.compile(
    r"(?:i_)?(?:would_)?(?:(?:choose|buy|pick|prefer)_)?(?:none|neither|nothing)"
    r"(?:_?(?:of|option|alt|utility|constant|asc|row|flag|dummy|concept|i_|would).*)?"
    r"|no_?(?:choice|purchase|buy)(?:_\w+)?|opt_?out(?:_\w+)?|outside(?:_?(?:good|option))"
    r"|(?:i_)?(?:would_?n_?o?t|do_?n_?o?t|will_not|won_t)_(?:buy|choose|purchase|pick).*"
    r"|kein(?:e[srn]?)?(?:_davon|_von_diesen)?|aucune?(?:_de_ces.*)?|ningun[oa](?:_de_.*)?"
)
_PREFIX = re.compile(r"^(?:is|asc|b|beta)_?(?=no|opt|outside)")


def means_none(label: str) -> bool:
    """Whether a heading or a cell reads like "None of these", "no_choice" or "is_optout"."""
    return bool(_NONE.fullmatch(_PREFIX.sub("", fold(label[:200]))))


def names_only_none(label: str) -> bool:
    """Like `means_none`, but without a bare "None", which may be a product's lack of some feature."""
    return means_none(label) and "_" in fold(label)
