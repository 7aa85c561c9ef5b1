"""What `--method all-in-one` needs: every department's model, in this one process."""

from pathlib import Path

from lineplan.jobs import Job
from lineplan_coordinator.direct import DirectDepartments
from lineplan_coordinator.search.base import Method
from lineplan_coordinator.search.firm import CORE_ROLES, Firm
from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.roles import open_department


def departments_here(folder: Path) -> DirectDepartments:
    return DirectDepartments([open_department(role, folder) for role in CORE_ROLES])


def all_in_one(job: Job, firm: Firm) -> Method:
    from lineplan.all_in_one import AllInOne

    markets, plants, products = (
        load(job.study.folder) for load in (load_markets, load_plants, load_products)
    )
    models = (cases.get(job.case, cases[""]) for cases in (markets, plants, products))
    return AllInOne(firm, job.seed, *models, deadline=job.time_limit and job.asked_at + job.time_limit)
