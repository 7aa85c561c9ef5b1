"""A study of one variable, whose function each test writes."""

import re

FILES = {
    "study.toml": 'name = "Garden bucket"\nproducts = 1\ncurrency = "EUR"\n',
    "marketing.toml": "market_size = 100_000\n",
    "manufacturing.toml": "hours_per_machine = 4000\n",
    "machines.csv": "name,purchase_cost,owned,machine_rate,operator_rate\nMoulder,50000,1,10,20\n",
    "partworths.csv": "respondent,litres:2.5,litres:10,price:5,price:25,none\n"
    "1,-1.5,1.5,2.5,-2.5,0.5\n2,-1.2,1.2,3.0,-3.0,0.8\n3,-1.8,1.8,2.2,-2.2,1.0\n",
}
ENGINEERING = """
{before}
[variables]
depth = {{ min = 10, max = 40, start = 15 }}
{variables}
{model}
[components.tub]
per_product = 1
material_cost = "{cost}"
operations.mould = {{ seconds = "10 + 0.2*depth" }}
"""


def bucket(
    folder, body=None, *, formula="depth / 4", keys="", before="", variables="", cost="2 + 0.008*depth^2"
):
    """`body` is that of the function, from line 3. Without one, the study has `formula` in its place."""
    folder.mkdir()
    model = f'[characteristics]\nlitres = "{formula}"'
    if body:
        model = f'[simulation]\nfunction = "model.py:tub"\noutputs = ["litres"]\n{keys}'
        indented = re.sub(r"(?m)^(?!def )", "    ", body)
        (folder / "model.py").write_text(f'def tub(v):\n    depth = v["depth"]\n{indented}\n')
    engineering = ENGINEERING.format(before=before, variables=variables, model=model, cost=cost)
    for name, text in {**FILES, "engineering.toml": engineering}.items():
        (folder / name).write_text(text)
    return folder
