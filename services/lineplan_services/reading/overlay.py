"""A table of the base study as a case changes it."""

from lineplan_services.reading.settings import Section


class Overlay(Section):
    """Each key is the case's, or else the base study's. A problem names the one that holds it."""

    def __init__(self, base: Section, case: Section, *keys: str) -> None:
        """With `keys`, only these are taken from the case."""
        taken = {key: value for key, value in case.values.items() if not keys or key in keys}
        super().__init__(base.path, {**base.values, **taken}, base.problems, case.address)
        self._misspelt = base._misspelt | case._misspelt
        self.base, self.case = base, Section(case.path, taken, case.problems, case.address)

    def _address_of(self, key: str) -> str:
        return (self.case if key in self.case else self.base)._address_of(key)


def merged(parent: Section, key: str) -> Section:
    """The table under `key`, in which a case changes some entries and keeps the rest.

    `parent.section(key)` gives the case's table in place of the base study's.
    """
    if isinstance(parent, Overlay) and key in parent.case and key in parent.base:
        return Overlay(parent.base.section(key), parent.case.section(key))
    return parent.section(key)


def merged_sections(parent: Section, key: str) -> dict[str, Section]:
    """The tables [KEY.NAME] by name, each `merged`."""
    tables = merged(parent, key)
    if not isinstance(tables, Overlay):
        return parent.sections(key)
    return {name: merged(tables, name) for name in tables if name.strip()}
