"""Opening a department from its own files. Each imports only its own solvers, to start quickly."""

from functools import partial
from pathlib import Path

from lineplan_protocol.department import Department


def open_department(role: str, folder: Path, model: str | None = None) -> Department:
    """`model` is FILE.py:FUNCTION, for a role that is the user's own."""
    if role == "marketing":
        from lineplan_services.marketing.department import Marketing
        from lineplan_services.marketing.files import load_markets

        load = partial(load_markets, folder, surveys={})
        return Marketing(load(), load)
    if role == "manufacturing":
        from lineplan_services.manufacturing.department import Manufacturing
        from lineplan_services.manufacturing.files import load_plants

        return Manufacturing(load_plants(folder), partial(load_plants, folder))
    if role == "engineering":
        from lineplan_services.engineering.department import Engineering
        from lineplan_services.engineering.files import load_products

        products = load_products(folder)
        if products[""].simulation:
            from lineplan_services.engineering.simulation.department import SimulatingEngineering

            return SimulatingEngineering(products, partial(load_products, folder))
        return Engineering(products, partial(load_products, folder))
    from lineplan_services.own.department import open_own_department

    return open_own_department(role, folder, model)
