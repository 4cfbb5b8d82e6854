"""Text captures as people, spreadsheets and instruments save them."""

import numpy as np
import pytest

import inchannel as ic
from inchannel import formats

PAIRS = [(0.5, -0.25), (-0.125, 0.0), (1e-05, 0.75), (0.0, -1.0), (0.375, 0.0625)] * 8
EXPECTED = np.array([complex(*pair) for pair in PAIRS], np.complex64)


def rows(template, title="", end="\n"):
    return title + "".join(template.format(i=i, q=q, n=n, t=n / 30.72e6) + end for n, (i, q) in enumerate(PAIRS))


def comma(text):
    return text.replace(".", ",")


def opened(folder, text, encoding="utf-8", **options):
    (folder / "a.csv").write_bytes(text.encode(encoding))
    source = formats.open_source(folder / "a.csv", **options)
    return source, source.samples.read(0, source.length)


FORMS = {
    "plain": rows("{i},{q}"),
    "no last newline": rows("{i},{q}").rstrip(),
    "CRLF": rows("{i},{q}", "I,Q\r\n", "\r\n"),
    "CR": rows("{i},{q}", "I,Q\r", "\r"),
    "spaces after commas": rows(" {i} , {q} "),
    "tabs": rows("{i}\t{q}", "real\timag\n"),
    "aligned": rows("{i:14.6e} {q:14.6e}"),
    "semicolons": rows("{i};{q}", "sep=;\nI;Q\n"),
    "decimal commas": comma(rows("{i};{q}")),
    "decimal commas and tabs": comma(rows("{i}\t{q}")),
    "decimal commas and spaces": comma(rows("{i} {q}")),
    "quoted": rows('"{i}","{q}"', '"I","Q"\n'),
    "quoted decimal commas": comma(rows('"{i}"|"{q}"')).replace("|", ","),
    "trailing delimiter": rows("{i},{q},", "i,q,\n"),
    "empty first column": rows(",{i},{q}", ",I,Q\n"),
    "Q first": rows("{q},{i}", "QUADRATURE,In-Phase\n"),
    "titles": rows("{i},{q}", "Capture 7 at 20 °C\n2024-05-01 10:00:00\nGain,30\n\nI (V),Q (V)\n"),
    "units row": rows("{q},{i}", "Im,Re\nV,V\n"),
    "Q first in a comment": rows("{q},{i}", "# Q I\n"),
    "Q first with another delimiter": rows("{q}\t{i}", "Im, Re\n"),
    "Q first above comments": rows("{q},{i}", "Q,I\n" + "# remark\n" * 6),
    "Q first in German": comma(rows("{q};{i}", "Imaginärteil;Realteil\n")),
    "numbers above the names": rows("{i},{q}", "40,30720000\nI,Q\n"),
    "blank lines": rows("{i},{q}", "\n\n", "\n\n,\n"),
    "comments": rows("{i},{q}", "# I,Q\n", "\n% next\n"),
    "typographic minus": rows("{i},{q}").replace("-", "\u2212"),
    "time": rows("{t},{i},{q}"),
    "time last": rows("{i},{q},{t}"),
    "index and time": rows("{n},{t},{i},{q}"),
    "pandas": rows("{n},{i},{q}", ",I,Q\n"),
    "R": rows('"{n}" {q} {i}', '"Q" "I"\n'),
    "clock time": rows("2024-05-01 10:00:00.{n:03},{i},{q}", "when,a,b\n"),
    "other columns": rows("{q},ok,7,{i}", "ch1_q,state,gain,ch1_i\n"),
    "MATLAB complex": rows("{i}{q:+}i"),
    "spaced complex": rows("{i} + {q}i").replace("+ -", "- "),
    "NumPy complex": rows(" ({i:.18e}{q:+.18e}j)"),
    "old NumPy complex": rows("({i}+{q}j)"),
    "j first": rows("{i}+j{q}").replace("+j-", "-j"),
    "complex with decimal commas": comma(rows("{i}{q:+}i")),
    "complex with time": rows("{t},{i}{q:+}j", "t,x\n"),
    "C++ complex": rows("({i},{q})"),
    "one row": rows("{i},{q}", end=","),
    "one complex row": rows("{i}{q:+}i", end=","),
    "two rows": rows("{i}", end=" ") + "\n" + rows("{q}", end=" "),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(tmp_path, form):
    assert np.array_equal(opened(tmp_path, FORMS[form])[1], EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("form", ["plain", "titles"])
def test_every_encoding_gives_the_same_samples(tmp_path, form, encoding):
    assert np.array_equal(opened(tmp_path, FORMS[form], encoding)[1], EXPECTED)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (comma(rows("{i:.4f}|{q:.4f}")).replace("|", ","), "both between cells and as decimal marks"),
        ("1,234;-2,500\n987;12\n" * 3, "thousands"),
        ("1.234,5;7,5\n2,5;3,5\n1,5;2,5\n", "line 1: '1.234.5'"),
        (rows("{i}"), "--select 1,1"),
        (rows("{t},{i}"), "beside a time"),
        (rows("{i},{q},{q}"), "which are I and Q is unclear"),
        (rows("{i},{q},{q},{i}"), r"2 signals: 1 \(1,2\), 2 \(3,4\)"),
        (rows("{i},{q}", "Magnitude,Phase\n"), "are not I and Q"),
        (rows("{i},{q}", "I,Q\n") + "0.5,oops\n", "line 42: 'oops'"),
        (rows("{i},{q}", "I,Q\n0.5,oops\n"), "line 2: 'oops'"),
        (rows("{i},{q}", "I,Q\nnan,0.5\n"), "line 2: 'nan'"),
        (rows("{i},{q}", "I,Q\n,0.5\n"), "line 2: a value is missing"),
        (rows("{i},{q}", "I,Q\n0.5\n"), "line 2: a value is missing"),
        (rows("{i},{q}") + "0.5", "line 41: a value is missing"),
        (rows("{i},{q}") + "1,2,3\n", "line 41: there are 3 cells"),
        (rows("{i},{q}", "I,Q\nn/a,0.5\n"), "line 2: 'n/a'"),
        (rows("{i},{q}") + "#N/A,0.5\n", "line 41: '#N/A'"),
        (rows("{i},{q}") + "0.5,(0.25)\n", r"line 41: '\(0.25\)'"),
        (rows("{i};{q}", "I;Q\n#NV;#NV\n"), "line 2: '#NV'"),
        (rows("{i},{q}", "N/A,N/A\n"), "line 1: 'N/A'"),
        (rows("{i},{q}") + rows("{i},{q}", "I,Q\n"), "line 41: 'I'"),
        (rows("{i};{q}", "Betrag;Winkel\n"), "are not I and Q"),
        (rows("{t},{i},{q}", "t,I,Q\n") + "Total,6.0,-3.5\n", "line 42: 'Total'"),
        ("I,Q\n", "no rows of numbers"),
        ("", "no rows of numbers"),
    ],
)
def test_an_unclear_or_damaged_text_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(ic.FileError, match=words):
        opened(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "select"),
    [
        (rows("{i}\n{q}"), "1,1"),
        (rows("{q},{q},{i}"), "3,1"),
        (rows("{q},{q},{i}", "a,b,c\n"), "C,a"),
        (rows("{q},{i},{i},{q}"), 2),
        (rows("{q},{i},{i},{q}", "I1,Q1,I2,Q2\n"), "I2,Q2"),
    ],
)
def test_columns_can_be_picked(tmp_path, text, select):
    assert np.array_equal(opened(tmp_path, text, select=select)[1], EXPECTED)


@pytest.mark.parametrize(
    ("title", "rate_hz"),
    [
        ("# sample_rate_hz = 30720000", 30.72e6),
        ("Sample Rate: 30.72 MHz", 30.72e6),
        ("Sampling rate (MHz);30,72", 30.72e6),
        ("SampleRate,30.72,MS/s", 30.72e6),
        ('"Sample rate","30,720,000"', 30.72e6),
        ("fs 3.072e7", 30.72e6),
        ("Sample rate,30.72", None),
        ("Sample rate (furlongs),30720000", None),
        ("Symbol rate,3840000", None),
    ],
)
def test_a_rate_is_taken_from_a_title_only_if_its_unit_is_clear(tmp_path, title, rate_hz):
    assert opened(tmp_path, rows("{i},{q}", title + "\n"))[0].sample_rate_hz == rate_hz


@pytest.mark.parametrize(
    ("name", "unit_s", "digits", "rate_hz"),
    [
        ("time", 1, ".17g", 30.72e6),
        ("Time (s)", 1, ".6e", 30.72e6),
        ("t [µs]", 1e-6, ".3f", 30.72e6),
        ("time_ms", 1e-3, ".9f", 30.72e6),
        ("time", 1e-6, ".6f", None),
        ("time", 1, ".5f", None),
        ("index", 1 / 30.72e6, ".0f", None),
    ],
)
def test_a_time_column_gives_the_rate_only_if_its_unit_and_digits_do(tmp_path, noise, name, unit_s, digits, rate_hz):
    lines = (f"{n / 30.72e6 / unit_s:{digits}},{x.real},{x.imag}\n" for n, x in enumerate(noise(2000).samples))
    source, samples = opened(tmp_path, f"{name},I,Q\n" + "".join(lines))
    assert (source.sample_rate_hz, len(samples)) == (rate_hz, 2000)


def test_a_mark_that_may_part_thousands_gives_no_rate_or_carrier(tmp_path):
    titles = "Sample rate: 30,720 kHz\nCenter frequency: 2,140 MHz\n"
    source, _ = opened(tmp_path, rows("{i},{q}", titles))
    assert (source.sample_rate_hz, source.carrier_hz) == (None, None)
    with pytest.raises(ic.FileError, match="30,720 kHz' was not used"):
        ic.read(tmp_path / "a.csv")
    assert opened(tmp_path, "Sample rate;30.720 kHz\n" + comma(rows("{i};{q}")))[0].sample_rate_hz is None
    for text in (rows("{i};{q}", "Sample rate;30.720 MHz\n"), comma(rows("{i};{q}", "Sample rate;30.720 MHz\n"))):
        assert opened(tmp_path, text)[0].sample_rate_hz == 30.72e6


def test_the_unit_of_time_may_stand_in_a_row_of_its_own(tmp_path):
    lines = (f"{n / 122.88e3!r},{i},{q}\n" for n, (i, q) in enumerate(PAIRS))
    assert opened(tmp_path, "Time,I,Q\n(ms),(V),(V)\n" + "".join(lines))[0].sample_rate_hz == 122.88e6


@pytest.mark.parametrize(("first", "doubted"), [("0,1", True), ("40,30720000", True), ("0,0", False), ("1,0", False)])
def test_a_first_row_that_may_be_a_title_is_kept_and_pointed_out(tmp_path, first, doubted):
    source, samples = opened(tmp_path, rows("{i},{q}", first + "\n"))
    assert np.array_equal(samples[1:], EXPECTED)
    assert any("If it is a title" in note for note in source.notes) == doubted


def test_a_jump_in_the_time_column_is_located(tmp_path, noise):
    lines = [f"{n / 7.68e6!r},{x.real},{x.imag}\n" for n, x in enumerate(noise(2000).samples)]
    source, _ = opened(tmp_path, "".join(lines[:700] + lines[710:]))
    assert source.sample_rate_hz == 7.68e6
    assert "jump at sample 700" in source.notes[0]


def test_a_fault_far_into_a_long_file_has_its_line_number(tmp_path):
    with pytest.raises(ic.FileError, match="line 120001: '#N/A'"):
        opened(tmp_path, "0.125,-0.25\n" * 120_000 + "0.5,#N/A\n")


@pytest.mark.parametrize(
    "text",
    [
        rows("{i}\t{q}", "InputZoom\tTRUE\r\nInputCenter\t1000000000\r\nXDelta\t3.255208e-08\r\nY\r\n", "\r\n"),
        rows("{i}, {q}", '"XDelta", 3.255208e-08\n"Note", "a, b"\nInputCenter, 1e9\n'),
        comma(rows("{i};{q}", "XDELTA;3.255208E-08\ninputcenter;1.0E+09\nY;\n")),
    ],
)
def test_89600_text_is_in_volts_at_a_snapped_rate(tmp_path, text):
    source, samples = opened(tmp_path, text)
    assert (source.sample_rate_hz, source.carrier_hz, source.ref_level_dbm) == (30.72e6, 1e9, 10)
    assert np.array_equal(samples, EXPECTED)
    assert "took 30.72 MS/s" in source.notes[0]


def test_our_89600_text_has_the_exact_time_step(tmp_path, noise):
    lines = ic.write(tmp_path / "a.txt", noise(9, rate_hz=7.68e6), "89600-txt").paths[0].read_text().splitlines()
    keys = dict(line.split("\t") for line in lines[: lines.index("Y")])
    assert (float(keys["XDelta"]), keys["InputZoom"], keys["XDomain"]) == (1 / 7.68e6, "TRUE", "2")


@pytest.mark.parametrize(
    ("text", "select", "first"),
    [
        ("TEXT\n32767 -32767\n0 5\n", None, 1 - 1j),
        ("TEXT\n0.5,-0.5\n0,1\n", None, 0.5 - 0.5j),
        ("TEXTU REPEAT 2\n1 2 2047 0\n3 4 5 6\n", 2, 1),
    ],
)
def test_adi_text_has_its_full_scale(tmp_path, text, select, first):
    source, samples = opened(tmp_path, text, select=select)
    assert (source.format, source.length, samples[0]) == ("adi-txt", 2, first)


def test_an_rs_csv_must_hold_the_samples_that_it_announces(tmp_path):
    title = "DataImportExport_MandatoryData;\nFormat;complex\nCh1_Samples;{}\nCh1_Clock[Hz];3,2E+007\nA_I;A_Q\n"
    source, samples = opened(tmp_path, title.format(40) + FORMS["decimal commas"])
    assert (source.format, source.sample_rate_hz, samples.tolist()) == ("rs-csv", 32e6, EXPECTED.tolist())
    with pytest.raises(ic.FileError, match="announces 50 samples, but holds 40"):
        opened(tmp_path, title.format(50) + FORMS["decimal commas"])
