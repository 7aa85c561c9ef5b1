"""What a report writes, `evaluate` can read."""

from dataclasses import replace

import pytest

from lineplan.report import write_report
from lineplan.run.given_line import read_line
from lineplan_protocol.errors import StudyError
from report.plans import EDGES, plan

BODIES = {"body": ["steel", "glass"]}


def given(tmp_path, text):
    (tmp_path / "line.csv").write_text(text, encoding="utf-8")
    return read_line(tmp_path / "line.csv", tmp_path)


@pytest.mark.parametrize("file", ["products.csv", "result.json"])
@pytest.mark.parametrize("result", EDGES.values(), ids=EDGES)
def test_a_written_line_is_read_back_exactly(result, file, tmp_path):
    write_report(result, tmp_path)
    (tmp_path / "result.json").write_text(result.to_json(), encoding="utf-8")
    products = result.products
    variables = list(products[0].design) if products else ["width"]
    options = {name: sorted({p.options[name] for p in products}) for p in products[:1] for name in p.options}
    line = read_line(tmp_path / file, tmp_path)
    designs, prices, volumes = line.decisions([*variables, *options], options)
    assert designs.shape == (len(products), len(variables) + len(options))
    assert designs.tolist() == [
        [*each.design.values(), *(options[name].index(level) for name, level in each.options.items())]
        for each in products
    ]
    assert list(zip(prices, volumes, strict=True)) == [(each.price, each.volume) for each in products]
    assert line.retired == {name for name, each in result.existing.items() if not each.kept}
    assert {name: each.tolist() for name, each in line.scenario_volumes.items()} == {
        name: [each.volume for each in scenario.products] for name, scenario in result.scenarios.items()
    }


def test_names_that_differ_only_in_case_are_read_back(tmp_path):
    design = {"p": 1.6e7, "P": 2.2e-9 / 3}
    write_report(replace(plan(1), products=[replace(plan(1).products[0], design=design)]), tmp_path)
    designs, _, _ = read_line(tmp_path / "products.csv", tmp_path).decisions(["P", "p"])
    assert designs.tolist() == [[design["P"], design["p"]]]


def test_a_typed_table_has_options_notes_and_existing_products(tmp_path):
    line = given(
        tmp_path,
        "price,wall,Body,gauge,note,existing,kept\n20,0.5,Glass,0.5,new,,\n30,0.7,steel,12b,,,\n"
        ",,,,,Classic,no\n,,,,,Family,1\n",
    )
    designs, prices, volumes = line.decisions(["wall", "body", "gauge"], {**BODIES, "gauge": ["12b", "0.50"]})
    assert (designs.tolist(), prices.tolist(), volumes) == ([[0.5, 1, 1], [0.7, 0, 0]], [20, 30], None)
    assert line.retired == {"Classic"}


def test_a_typed_table_may_only_retire(tmp_path):
    line = given(tmp_path, "existing,kept\nClassic,0\n")
    assert (line.decisions(["wall"])[0].shape, line.retired) == ((0, 1), {"Classic"})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "price,wall,body\n20,1,glas\n",
            r'row 2, column "body": "glas" is not a level.*Did you mean "glass"',
        ),
        ("price,wall,body\n20,1,\n", 'row 2, column "body": the cell is empty. Give one of "steel"'),
        ("price,wall,body\n20,thin,glass\n", 'row 2, column "wall": "thin" is not a number'),
        ("price,wall\n20,1\n", "no column for body"),
        ("price,wall,body,walls\n20,1,glass,2\n", '"walls" is not a design variable'),
        ("price,wall,body,existing,kept\n,1,glass,,\n,,,Old,0\n", 'row 2, column "price": the cell is empty'),
        ("existing,kept\nOld,maybe\n", 'row 2, column "kept".*Give 1 to keep "Old", or 0'),
        ("existing,kept\nOld,1\nOld,0\n", "both kept and retired"),
    ],
)
def test_a_bad_line_is_refused_with_its_place(text, expected, tmp_path):
    with pytest.raises(StudyError, match=expected):
        given(tmp_path, text).decisions(["wall", "body"], BODIES)
