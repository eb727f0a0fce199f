import numpy as np
import pandas as pd
import polars as pl
import pytest
from surveys import GROUPS, ITEMS, answers, refused, survey, warned

from ddtlcm_jax.data import read_responses

ROWS = "".join(f"{item},{group}\n" for item, group in GROUPS.items())
TEXT = "item,group\n" + ROWS
BY_GROUP = {"animal": ["milk", "fish"], "plant": ["café", "whole grain"]}


def pairs(data):
    return {(data.items[j], data.groups[g]) for j, g in np.argwhere(data.membership)}


FILES = {
    "plain": TEXT,
    "no header": ROWS,
    "other headings": "Food,Kind\n" + ROWS,
    "capitals": TEXT.replace("item,group", "ITEM, Group").replace("fish,animal", "Fish , Animal"),
    "swapped": "group,item\n" + "".join(f"{g},{i}\n" for i, g in GROUPS.items()),
    "extra column": TEXT.replace("\n", ",x\n").replace("group,x", "group,remark"),
    "spreadsheet": (TEXT.replace(",", ";").replace("\n", ";\r\n") + ";;\r\n").encode("utf-8-sig"),
    "unicode text": TEXT.replace(",", "\t").encode("utf-16"),
    "repeated row": TEXT + "milk,animal\n",
    "a column a group": "animal,plant\nmilk,café\nfish,whole grain\n",
}


@pytest.mark.parametrize("form", FILES)
def test_every_file_reads_alike(write, form):
    data = read_responses(survey(), write(FILES[form], "groups.csv"), id="id")
    assert pairs(data) == set(GROUPS.items())
    assert data.left_out == ("weight",)


@pytest.mark.parametrize(
    "groups",
    [
        GROUPS,
        BY_GROUP,
        {group: set(items) for group, items in BY_GROUP.items()},
        list(GROUPS.values()),
        np.array(list(GROUPS.values())),
        pd.Series(GROUPS),
        pd.Series(list(GROUPS.values())),
        pd.DataFrame(GROUPS.items(), columns=["item", "group"]),
        pl.DataFrame({"item": ITEMS, "group": list(GROUPS.values())}),
    ],
)
def test_every_python_form_reads_alike(groups):
    assert pairs(read_responses(answers(), groups)) == set(GROUPS.items())


def test_lists_of_items_and_positions():
    assert read_responses(answers(), list(BY_GROUP.values())).groups == ("group_1", "group_2")
    for groups in ([0, 1, 0, 1], {0: [0, 2], 1: [1, 3]}, {0: [0], 1: [1], 2: [0], 3: [1]}):
        data = read_responses(answers().to_numpy(), groups)
        assert pairs(data) == {(f"item_{j + 1}", str(j % 2)) for j in range(4)}


def test_a_group_of_one_item_may_bear_its_name():
    expected = {("milk", "milk"), ("fish", "fish"), ("café", "fish")}
    for groups in (dict(expected), {"milk": "milk", "fish": ["fish", "café"]}):
        assert pairs(read_responses(answers(), groups)) == expected


def test_an_item_in_several_groups(write):
    path = write(TEXT + "milk,drink\ncafé,drink\n", "groups.csv")
    for groups in (path, {**BY_GROUP, "drink": ["milk", "café"]}):
        data = read_responses(answers(), groups)
        assert sorted(data.items) == sorted(ITEMS)
        assert pairs(data) == {*GROUPS.items(), ("milk", "drink"), ("café", "drink")}
        assert "in several groups: milk, café" in data.summary()


def test_labels(write):
    path = write('item,group,label\nmilk,a,"Milk, whole"\nfish,a,\ncafé,b,NA\n', "groups.csv")
    assert read_responses(answers(), path).labels == ("Milk, whole", "fish", "café")


def test_items_choose_among_the_groups():
    data = read_responses(answers(), GROUPS, items="fish,milk")
    assert (data.items, data.groups) == (("fish", "milk"), ("animal",))
    with refused("'fish'", "no group"):
        read_responses(answers(), {"milk": "a"}, items="fish,milk")


def test_doubts_about_a_groups_file(write):
    with warned("groups.csv", "title"):
        data = read_responses(answers(), write("Food groups\n\n" + TEXT, "groups.csv"))
    assert pairs(data) == set(GROUPS.items())
    with warned("'animal', 'animal.'", "spell them alike"):
        read_responses(answers(), {**GROUPS, "fish": "animal."})


def test_the_encoding_of_the_data_is_not_forced_on_the_groups(write):
    data = write(answers().to_csv(index=False).encode("cp850"))
    for encoding in ("utf-8", "cp850"):
        groups = write(TEXT.encode(encoding), "groups.csv")
        assert read_responses(data, groups, encoding="cp850").items == ITEMS


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("", ["is empty"]),
        ("item,group\n", ["names no item"]),
        (TEXT.replace("fish", "fsh"), ["line 4", "'fsh'", "Did you mean 'fish'?"]),
        (ROWS.replace("milk", "mlk"), ["first row", "Did you mean 'milk'?"]),
        (TEXT.replace("café", "cafÃ©"), ["line 3", "UTF-8"]),
        (TEXT.replace("fish,animal", "fish,"), ["line 4", "no group"]),
        (TEXT.replace("fish,animal", "fish,NA"), ["line 4", "no group"]),
        (TEXT.replace("fish,animal", "fish"), ["line 4 has 1 cell"]),
        ("item\nmilk\nfish\n", ["'item' and 'group'"]),
        ("item,group,group\nmilk,a,b\n", ["'group' is repeated"]),
        ("item,group,label\nmilk,a,Milk\nmilk,b,Cream\n", ["line 3", "Keep one label"]),
    ],
)
def test_bad_files_are_refused_with_the_place(write, text, parts):
    with refused("groups.csv", *parts):
        read_responses(answers(), write(text, "groups.csv"))


def test_bad_python_groups():
    with refused("3 groups for 4 items"):
        read_responses(answers(), ["a", "a", "b"])
    with refused("Did you mean 'fish'?"):
        read_responses(answers(), {"animal": ["milk", "fsh"]})
    with refused("names no item"):
        read_responses(answers(), {})
    with refused("both an item and --id"):
        read_responses(survey(), {**GROUPS, "id": "plant"}, id="id")
