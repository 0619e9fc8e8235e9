import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.inputs import InputError, Inputs, Place, decode, files, parse_number


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_text_is_the_same_however_it_was_saved(encoding, newline):
    text = "* Fécondité\nbint 9\n"
    assert decode(text.replace("\n", newline).encode(encoding), "f") == text


@given(st.binary(max_size=60))
def test_any_bytes_are_text_or_a_clear_error(data):
    try:
        assert "\r" not in decode(data, "f")
    except InputError as error:
        assert str(error).startswith("f: ")  # noqa: PT017 - either outcome is right


@pytest.mark.parametrize("word", ["nan", "inf", "1_0", "1e999", "0x10", "", "1,5", "\u0663"])
def test_what_python_would_take_for_a_number_is_refused(word):
    with pytest.raises(InputError, match="must be a number"):
        parse_number(word, "it")


def test_paths_are_tried_beside_the_study_then_here_then_by_their_tails(tmp_path, monkeypatch):
    for name in ("study/a", "here/a", "here/b", "study/rates/c", "study/c"):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text(name)
    monkeypatch.chdir(tmp_path / "here")
    inputs = Inputs(tmp_path / "study")
    assert [inputs.read(name, inputs.read("c")).text() for name in "ab"] == ["study/a", "here/b"]
    assert not inputs.findings.warnings
    for foreign in ("C:\\Users\\x\\study\\RATES\\c", "/home/y/rates/c"):
        assert inputs.read(foreign).text() == "study/rates/c"
    assert len(inputs.findings.warnings) == 1


def test_a_sweep_is_warned_of_a_file_from_here_and_a_callers_path_must_be_exact(
    tmp_path, monkeypatch
):
    (tmp_path / "a").write_text("here")
    monkeypatch.chdir(tmp_path)
    inputs = Inputs(tmp_path / "kenya")
    assert inputs.read("a").text() == Inputs().read("a").text() == "here"
    assert "the working directory is read" in str(*inputs.findings.warnings)
    with pytest.raises(InputError, match="cannot find the file 'kenya/a'"):
        Inputs().read("kenya/a")


def test_frozen_inputs_do_not_touch_the_disk(tmp_path):
    (tmp_path / "a").write_text("then")
    inputs = Inputs(tmp_path)
    inputs.read("a")
    (tmp_path / "a").write_text("now")
    (tmp_path / "b").write_text("new")
    frozen = Inputs(tmp_path, frozen=inputs.copies())
    assert frozen.read("a").text() == "then"
    assert frozen.find("b", None) is None


def test_a_missing_file_gets_a_suggestion_and_a_huge_one_the_limit(tmp_path, monkeypatch):
    (tmp_path / "mort1950").write_text("1234")
    with pytest.raises(InputError, match="Did you mean 'mort1950'"):
        Inputs(tmp_path).read("mort195")
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 3)
    with pytest.raises(InputError, match="over the limit"):
        Inputs(tmp_path).read("mort1950")


def test_errors_survive_the_trip_from_a_worker():
    assert str(pickle.loads(pickle.dumps(InputError("bad.", Place("f", 3))))) == "f, line 3: bad."


def test_a_utf8_mark_before_western_text_is_dropped():
    assert decode(b"\xef\xbb\xbf" + "Fécondité".encode("cp1252"), "f") == "Fécondité"
