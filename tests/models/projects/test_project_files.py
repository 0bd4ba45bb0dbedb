"""Project files are read as their authors meant, or refused with the line at fault."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vrbench as vb
from vrbench_models.projects.files.formats import read_project
from vrbench_models.projects.files.sheets import read_sheet

HEADER = "activity,predecessors,duration\n"
DIAMOND = [(3, []), (4.5, [0]), (2, [0]), (1, [1, 2])]
PATTERSON = "4 1\n9\n0 0 2 2\n 3\n5 1 1 4\n7 2 1 4\n1 0 0\n"
PSPLIB = """\
jobs (incl. supersource/sink ):  4
****
PRECEDENCE RELATIONS:
jobnr. #modes #successors successors
 1 1 2 2 3
 2 1 1 4
 3 1 1 4
 4 1 0
****
REQUESTS/DURATIONS:
jobnr. mode duration R 1
----
 1 1 0 0
 2 1 5 1
 3 1 7 2
 4 1 1 0
****
RESOURCEAVAILABILITIES:
 R 1
 9
****
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="plan.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [(each.duration, list(each.before)) for each in read_project(path)]

    return read


@pytest.mark.parametrize(
    "text",
    [
        HEADER + 'A,,3\nB,A,4.5\nC,A,2\nD,"B,C",1',
        "sep=;\r\nPlan;;\r\n;;\r\nTASK;Duration (days);Depends on\r\nA;3;-\r\nB;4,5;a\r\n\r\n"
        "C;2;a\r\nD;1;b, c\r\nTotal;10,5;\r\n",
        "Note\tPreds\tID\tTime\rx\tnone\t1.0\t3\r\t1\t2.0\t4.5\r\t1.0\t3.0\t2\r\t2 03\t4.0\t1\r",
        "id;pred;dur\n1,0;0;3\n2,0;1,0;4,500\n3,0;1;2\n4,0;2,3;1\n",
        "id;pred;dur\n0;;3\n1;0;4,5\n2;0;2\n3;2,1;1\n",
        "wbs|after|days\n1.1||3\n1.10|1.1|4.5\n1.2|1.1|2\n2|1.10 & 1.2|1\n",
        'No,Name,Duration,Predecessors\n1,"Dig, then fill",3 days,\n2,Lay pipe,4.5d,'
        '"Dig, then fill"\n3,Test,2 days?,"dig, then fill"\n4,End,1 day,Lay pipe; Test\n',
        "No,Name,Duration,Predecessors\n1,Work,3,\n2,Work,4.5,1\n3,Test,2,1\n4,End,1,2+3\n",
        "Activity,Predecessor 1,Predecessor 2,Duration\nA,,,3\nB,A,,4.5\nC,,A,2\nD,B,C,1\n",
        "Activity,Duration,Predecessors,\nA,3\nB,4.5,A,\nC,2,A,\nD,1,B,C\n",
        HEADER + 'A, [], 3\nB, "[\'A\']" , 4.5\n# a remark\nC, A, 2\nD, "B\nC", 1\n',
    ],
)
def test_spellings_of_one_project(read, text):
    assert read(text) == DIAMOND


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
)
def test_encodings(read, encoding):
    text = "Tâche;Prédécesseurs;Durée\nÉtude;;3\nBéton;Étude;4,5\nMaß;Étude;2\nFin;Béton,Maß;1\n"
    assert read(text.encode(encoding)) == DIAMOND


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ["1.250", "2"], [1.25, 2]),
        (";", ["1,250", "2"], [1.25, 2]),
        (";", ["1.250", "2,5"], [1250, 2.5]),
        (";", ["1.250", "2.5"], [1.25, 2.5]),
        ("\t", ["1,250", "1,000.5"], [1250, 1000.5]),
        (";", ["1\u00a0250,5", "1E+1"], [1250.5, 10]),
    ],
)
def test_decimal_marks(read, separator, cells, values):
    rows = [f"{k}{separator * 2}{cell}\n" for k, cell in enumerate(cells)]
    assert [each for each, _ in read(HEADER.replace(",", separator) + "".join(rows))] == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "A,C,1\nB,A,1\nC,B,1\nD,,1\n", "line 2: a cycle.*A -> B -> C -> A"),
        (HEADER + "A,,1\nB,B,1\n", "line 3: a cycle.*B -> B"),
        (HEADER + "A,,1\n\nB,A;Lay pipe,1\n", "line 4: 'B' has an unknown predecessor, 'Lay pipe'"),
        (HEADER + "1,,1\n2,1FS+2d,1\n", "line 3: .*without a lag"),
        (HEADER + "A,,1\na,,2\n", "line 3: activity 'a' is a duplicate of line 2"),
        (HEADER + "A,,-1\n", "line 2: .*negative duration"),
        (HEADER + "A,,1e999\n", "line 2: .*out-of-range"),
        (HEADER + "A,,\n", "line 2: .*missing"),
        (HEADER + ",,1\n", "line 2: .*no name"),
        (HEADER + "A,,nan\n", "line 2: .*not a number"),
        (HEADER + "A,,1.2.3\n", "line 2: .*not a number"),
        (HEADER + 'A,,"1,250"\n', "line 2: .*ambiguous; write 1250 or 1,2500"),
        (HEADER + "A,,1 week\nB,,2 days\n", "line 3: .*different units"),
        (HEADER + "1,,1\n2,,1\n3,1,2,5\n", "line 4: 4 cells under 3 headers"),
        (HEADER + 'A,,1\nB,"A,1\nC,,1\n', "line 3: a quote"),
        ("activity,duration,predecessors\nA,1,\nB,2", "line 3: .*cut short"),
        ("activity,successors,duration\nA,,1\n", "line 1: no column for predecessors"),
        ("id,pred,duration (min),duration (max)\nA,,1,2\n", "two columns of durations"),
        ("no,id,pred,dur\n1,2,,1\n2,1,,5\n3,3,1,1\n", "could refer to 'no' or 'id'"),
        ("A,,1\n", "no header"),
        (HEADER, "no activities"),
        (" \n", "is empty"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (HEADER.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_faulty_tables(read, content, message):
    with pytest.raises(ValueError, match=rf"plan\.csv .*{message}"):
        read(content)


@pytest.mark.parametrize(("text", "name"), [(PSPLIB, "a.sm"), (PATTERSON, "a.RCP")])
def test_instances(read, text, name):
    expected = [(0, []), (5, [0]), (7, [0]), (1, [1, 2])]
    assert read(text, name) == expected
    assert read(text.replace("\n", "\r\n").encode("utf-16"), "a.txt") == expected
    for end in range(len(text.rstrip("*\n"))):
        with pytest.raises(ValueError):
            read(text[:end], name)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (PSPLIB, " 3 1 1 4", " 3 1 1 5", "line 7: job 3 has an unknown successor, 5"),
        (PSPLIB, " 3 1 1 4", " 3 1 2 4", "line 7: "),
        (PSPLIB, " 3 1 1 4", " 3 1 1 1", "line 5: a cycle.*1 -> 3 -> 1"),
        (PSPLIB, " 2 1 5 1", " 2 1 5", "line 14: "),
        (PSPLIB, " 2 1 5 1", " 2 1 -5 1", "line 14: .*negative"),
        (PSPLIB, " 2 1 5 1\n 3 1 7 2", " 3 1 7 2\n 2 1 5 1", "line 14: .*out of order"),
        (PATTERSON, "5 1 1 4", "5 1 1 0", "line 5: job 2 has an unknown successor, 0"),
        (PATTERSON, "7 2", "7.5 2", "line 6: expected a whole number, not '7.5'"),
        (PATTERSON, "4 1\n", "3 1\n", "line 7: numbers are left over"),
    ],
)
def test_faulty_instances(read, text, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(text.replace(old, new), "a.sm" if text is PSPLIB else "a.rcp")


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(vb.UsageError, match=r"absent\.csv cannot be read"):
        vb.get_model(f"project-network[file={tmp_path / 'absent.csv'}]")


@settings(deadline=None, max_examples=40)
@given(st.permutations(range(4)), st.permutations(range(3)), st.sampled_from(",;\t|"))
def test_order_of_rows_and_columns_is_free(rows, columns, separator):
    table = [[str(j), " ".join(map(str, DIAMOND[j][1])), str(DIAMOND[j][0])] for j in rows]
    lines = [separator.join(row[k] for k in columns) for row in [HEADER[:-1].split(","), *table]]
    for j, found in zip(rows, read_sheet("\n".join(lines)), strict=True):
        assert (found.duration, sorted(rows[i] for i in found.before)) == DIAMOND[j]
