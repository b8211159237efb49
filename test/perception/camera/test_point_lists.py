import numpy as np
import pytest

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.perception.camera.point_lists import read_point_list


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "list.csv").write_bytes(text.encode(encoding))
    return read_point_list(tmp_path / "list.csv", ("id", "x", "y"))[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "3,0.5,-1\n7,2.25,0.05",
        "id, x, y\r\n3, 0.5, -1\r\n\r\n7, 2.25, 5e-2\r\n,,\r\n",
        "sep=;\nID;X;Y\n3;0,5;-1\n7;2,25;0,05\n",
        "Markers, lab 2\n\nid\tx\ty\n3\t0,5\t\N{MINUS SIGN}1\n7\t2,25\t0,05\n",
        "# id x y\n3  0,5  -1  # by the door\n7 2,25 0,05\n",
        '"id","x","y"\n"3","0,5","-1"\n"7","2,25","0,05"\n',
        "Marker ID,X [m],Y [m]\n3,0.5,-1\n7,2.25,0.05\n",
        "Position Y (m);Position X (m);ArUco marker id\n-1;0,5;3\n0,05;2,25;7\n",
        "y (mm),note,x_cm,id\n-1000,by the door,50,3\n50,desk 2,225,7\n",
    ],
)
def test_a_list_as_people_save_it_gives_the_same_points(tmp_path, text, encoding):
    expected = [(3, 0.5, -1, np.nan), (7, 2.25, 0.05, np.nan)]
    np.testing.assert_allclose(read(tmp_path, text, encoding), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("3,0,5,-1,5\n", "line 1, has 5 values"),
        ("id,x,y\n3,0,5,-1\n", "separate the columns by semicolons"),
        ("3,0.5,1\n7,2.25\n", "line 2, has 2 values"),
        ("id;x;y\n3;1,250;0\n", "could mean 1.250 or 1250"),
        ("id;x (mm);y (mm)\n3;1.400;0,5\n", "x is 1.400, but other numbers have decimal commas"),
        ("id,x,y\n3,0.5,1\n4,nan,1\n", "line 3: x"),
        ("id,x,y\n3,?,?\n4,1,1\n", "line 2: x"),
        ("id, x, y\n3, #DIV/0!, 1\n4, 1, 1\n", "line 2: x"),
        ("id,x,z\n3,0.5,1\n", "no column y"),
        ("id,x (ft),y (ft)\n3,0.5,1\n", "not in m, cm or mm"),
        ("1,2,3\n" * 10_001, "over 10,000 lines"),
    ],
    ids=lambda value: value[:24],
)
def test_an_ambiguous_list_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(FileError, match=cause):
        read(tmp_path, text)


def test_a_note_may_be_in_any_code_page_but_a_number_may_not(tmp_path):
    assert read(tmp_path, "id;x;y;note\n3;0,5;1;Tür\n", "cp1252")[0, 1] == 0.5
    with pytest.raises(FileError, match="line 2: y"):
        read(tmp_path, "id;x;y\n3;0,5;–1\n", "cp1252")
