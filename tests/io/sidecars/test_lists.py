"""Pair lists, match files and settings, as Excel and Notepad save them."""

import unicodedata

import numpy as np
import pytest

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.sidecars.matches import read_matches
from sdrsac_cli.io.sidecars.pairs import read_pairs
from sdrsac_cli.io.sidecars.yaml_file import read_mapping

ENCODINGS = pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
SOURCE = np.arange(30.0).reshape(10, 3)
TARGET = SOURCE + 0.5


@ENCODINGS
@pytest.mark.parametrize("delimiter", ",;\t")
def test_pair_lists(encoding, delimiter, save, tmp_path):
    text = 'Site 3|||\n|||\n Target |ID|Source|Note\nb.ply|1|"café, 1.ply"|x\n|||\n# later\nc.ply||b.ply\n'
    path = save("pairs.csv", text.replace("|", delimiter).replace("\n", "\r\n").encode(encoding))
    first, second = read_pairs(path)
    assert (first.line, first.id, first.source, first.target) == (4, "1", "café, 1.ply", "b.ply")
    assert (second.line, second.id, second.source_path, second.matches) == (7, None, tmp_path / "b.ply", None)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("Tür.ply", "Tür.ply".encode("cp1252")),
        ("северный фасад здания.ply", "северный фасад здания.ply".encode("cp1251")),
        ("基準点の測量データ.ply", "基準点の測量データ.ply".encode("cp932")),
        (unicodedata.normalize("NFD", "café.ply"), "café.ply".encode()),
        ("a.ply", b".\\a.ply"),
        ("#1.ply", b"#1.ply"),
    ],
)
def test_a_pair_list_finds_the_file_that_it_means(name, written, save):
    scan = save(name, "")
    (row,) = read_pairs(save("pairs.csv", b"source,target\n" + written + b",b.ply\n"))
    assert row.source_path.samefile(scan)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a.ply,b.ply\n", "needs a header"),
        ("source,target\n", "no pairs"),
        ("source,target,source\na,b,c\n", "two columns named 'source'"),
        ("source,target\na,b\nc,\n", "line 3: the target is missing"),
        ("source,target\na,1.ply,b.ply\n", "line 2: has 3 cells"),
        ('source,target\na,"b\nc,d\n', "line 2: a quote is never closed"),
    ],
)
def test_bad_pair_lists(text, message, save):
    with pytest.raises(InputError, match=f"pairs.csv: .*{message}"):
        read_pairs(save("pairs.csv", text))


@pytest.mark.parametrize(
    "content",
    [
        "0 1\n2 3\n9 4\n",
        "0.000e+00 1.000e+00\n2.000e+00 3.000e+00\n9.000e+00 4.000e+00\n",
        "0,1,0.9\n2,3,0.8\n9,4,0.75\n",
        "Target;Source\r\n1;0\r\n3;2\r\n;\r\n4;9".encode("utf-8-sig"),
        "i\tj\r\n0\t1\r\n2\t3\r\n9\t4\r\n".encode("utf-16"),
        ",a,b\n0,0,1\n1,2,3\n2,9,4\n",
        "0;1;2;3,5;4,5;5,5\n6;7;8;9,5;10,5;11,5\n27;28;29;12,5;13,5;14,5\n",
    ],
)
def test_match_files(content, save):
    source, target = read_matches(save("matches.csv", content), SOURCE, TARGET)
    np.testing.assert_array_equal(source, SOURCE[[0, 2, 9]])
    np.testing.assert_array_equal(target, TARGET[[1, 3, 4]])


def test_row_numbers_count_the_nan_rows_too(tmp_path, warned):
    np.save(tmp_path / "matches.npy", pairs := [[0, 0], [1, 1], [2, 2], [3, 3]])
    for given in (tmp_path / "matches.npy", pairs):
        source, _ = read_matches(given, np.vstack([[np.nan] * 3, SOURCE]), TARGET)
        np.testing.assert_array_equal(source, SOURCE[:3])
    assert "dropped 1 matches" in warned()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# rows\n0 1\n\n2 10\n3 4\n", "line 4: row number 10 is out of range: the target has 10 rows"),
        ("0 1\n-1 2\n3 4\n", "line 2: row number -1 is out of range: the source"),
        ("0 1\n1.5 2\n3 4\n", "line 2: row number 1.5 is not a whole number"),
        ("0 1\n2 3\n", "needs at least 3"),
        ("0 1 2 3\n4 5 6 7\n", "has 4 columns"),
    ],
)
def test_bad_match_files(text, message, save):
    with pytest.raises(InputError, match=f"matches.txt: .*{message}"):
        read_matches(save("matches.txt", text), SOURCE, TARGET)


@ENCODINGS
def test_settings(encoding, save):
    text = "# für Süd\r\nepsilon:\t1e-3\r\nseed:\xa0010\r\nmax_iter: 2_000\r\ngamma:\r\nsolver: exact"
    values = read_mapping(save("a.yaml", text.encode(encoding)))
    assert values == {"epsilon": 0.001, "seed": 10, "max_iter": 2000, "gamma": None, "solver": "exact"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m: 4\nm: 5\n", "'m' is given twice"),
        ("m:4\n", "space after each colon"),
        ("m: 4\n  seed: 1\n", "line 2: not valid YAML"),
        ("m: !!python/name:os.getcwd\n", "not valid YAML"),
        ("m: &m [*m]\n", "aliases"),
        ("m: " + "[" * 5000, "nested too deeply"),
        ("#" * 2**20 + "\n", "larger than 1 MiB"),
    ],
    ids=range(7),
)
def test_bad_settings(text, message, save):
    with pytest.raises(InputError, match=f"a.yaml: .*{message}"):
        read_mapping(save("a.yaml", text))


def test_a_pasted_code_fence_is_skipped(save):
    assert read_mapping(save("a.yaml", "```yaml\nm: 5\n```\n")) == {"m": 5}
    assert len(read_pairs(save("pairs.csv", "```csv\nsource,target\na.ply,b.ply\n```\n"))) == 1


def test_a_pasted_no_break_space_finds_the_file(save):
    scan = save("north hall.ply", "")
    assert read_pairs(save("pairs.csv", "source,target\nnorth\xa0hall.ply,b.ply\n"))[0].source_path == scan
