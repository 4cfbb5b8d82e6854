"""Reading what a user typed, and the figures and verdicts that follow. The kit here is made up, so all is by hand."""

import json
import math

import pytest

from inchannel import FileError
from inchannel.reports.kit_wording import headline, hint
from inchannel.selftest.kit import Kit, compare, read_kit
from inchannel.selftest.kit.readings import blank_readings, read_readings
from inchannel.selftest.kit.stored import KitFile, Setup, write_kit
from inchannel.truth import Expected

EVM, HZ, DBC = "evm_percent", "frequency_error_hz", "carrier_leakage_dbc"
FILES = {
    "1_clean.wv": {EVM: 0.0, HZ: 0.0, DBC: -90.0},
    "2_a.wv": {EVM: 2.0, HZ: -400.0, DBC: -45.0},
    "3_b.wv": {EVM: 4.0, HZ: 200.0, DBC: -35.0},
    "4_c.wv": {EVM: 6.0, HZ: 1200.0, DBC: -25.0},
}


def kit_of(family="eutra_downlink", signal="E-TM3.1", tolerance=0.01):
    files = [
        KitFile(
            name=name,
            sha256={},
            impairments=() if "clean" in name else ("noise=30",),
            seed=0,
            sample_rate_hz=1e6,
            samples=10,
            crest_db=9,
            loops=True,
            expected={key: Expected(value=value, tolerance=tolerance) for key, value in expected.items()},
        )
        for name, expected in FILES.items()
    ]
    setup = Setup(title=signal, family=family, signal={"name": signal}, settings={}, files=files)
    return Kit(id="kit-0123", name="Made up", version="1", format="wv", setups=[setup])


@pytest.fixture
def judge(tmp_path):
    """Compare the readings that some functions of the expected values give, by measurement name."""

    def run(kit=None, **instrument):
        rows = [
            f"{file},{name},{reading:.9f}"
            for file, expected in FILES.items()
            for name, read in instrument.items()
            if (reading := read(expected[name])) is not None
        ]
        (tmp_path / "r.csv").write_text("\n".join(["file,quantity,reading", *rows]))
        comparison = compare(kit or kit_of(), tmp_path / "r.csv")
        return comparison, {each.quantity.name: each for each in comparison.findings}

    return run


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "r.csv").write_bytes(text.encode(encoding))
        return read_readings(tmp_path / "r.csv", kit_of())

    return run


def test_bias_slope_and_departure_are_those_of_least_squares(judge):
    comparison, found = judge(evm_percent={0: 0.2, 2: 2.2, 4: 4.6, 6: 6.6}.get)
    evm = found[EVM]
    # The errors 0.2, 0.2, 0.6 and 0.6 lie about the line 0.16 + 0.08 x.
    assert (evm.bias, evm.slope, abs(evm.departure), evm.worst_error) == pytest.approx((0.4, 1.08, 0.12, 0.6))
    assert comparison.verdict == "pass"


def test_the_floor_is_a_root_sum_of_squares_and_excuses_nothing(judge):
    assert judge(evm_percent=lambda x: math.hypot(x, 0.6))[1][EVM].floor == pytest.approx(0.6)
    comparison, found = judge(evm_percent=lambda x: math.hypot(x, 2.5))
    assert comparison.verdict == "fail"
    assert [point.verdict for point in found[EVM].points] == ["fail", "fail", "pass", "pass"]
    assert "floor" in found[EVM].outside
    assert "floor accounts" in hint(found[EVM])


def test_a_floor_in_decibels_is_reported_and_is_no_error(judge):
    comparison, found = judge(
        kit_of("eutra_uplink", "PUSCH"), carrier_leakage_dbc=lambda x: 10 * math.log10(10 ** (x / 10) + 1e-6)
    )
    assert found[DBC].floor == pytest.approx(-60)
    assert found[DBC].worst_error == pytest.approx(10 * math.log10(1 + 10**-1.5))
    assert comparison.verdict == "pass"


@pytest.mark.parametrize(
    ("family", "signal", "name", "allowed"),
    [
        ("eutra_downlink", "E-TM3.1", EVM, 1),
        ("eutra_downlink", "E-TM3.1", HZ, 12),
        ("utra_fdd", "TM1-16", EVM, 2.5),
        ("eutra_uplink", "PUSCH", HZ, 15),
    ],
)
def test_the_allowed_uncertainty_is_the_boundary(judge, family, signal, name, allowed):
    for error, verdict in ((allowed, "pass"), (allowed + 0.01, "fail")):
        assert judge(kit_of(family, signal), **{name: lambda x, error=error: x + error})[0].verdict == verdict


def test_one_wrong_reading_fails_though_the_bias_is_small(judge):
    comparison, found = judge(evm_percent=lambda x: x - 1.2 * (x == 4))
    assert (comparison.verdict, found[EVM].outside) == ("fail", ["worst_error"])


def test_what_has_no_uncertainty_is_not_judged_and_cannot_pass(judge):
    comparison, found = judge(kit_of("utra_fdd", "RMC-12.2"), evm_percent=lambda x: x)
    assert (comparison.verdict, found[EVM].verdict) == ("inconclusive", "not judged")
    assert "TS 34.121-1" in found[EVM].reason
    assert found[EVM].slope == pytest.approx(1)


def test_a_doubtful_expected_value_passes_nothing_but_still_shows_a_gross_error(judge):
    assert judge(kit_of(tolerance=0.7), evm_percent=lambda x: x + 1.2)[0].verdict == "inconclusive"
    assert judge(kit_of(tolerance=0.7), evm_percent=lambda x: x + 1.8)[0].verdict == "fail"


def test_missing_readings_are_listed_and_never_pass(judge):
    comparison, found = judge(evm_percent=lambda x: x if x < 6 else None)
    assert (comparison.verdict, found[HZ].verdict) == ("pass", "not judged")
    assert ("4_c.wv", EVM) in comparison.missing
    assert headline(comparison) == "3 readings within the uncertainty that 3GPP allows. Missing: 9 readings."
    assert (
        judge(evm_percent=lambda x: x if x < 4 else None, frequency_error_hz=lambda x: x)[0].verdict == "inconclusive"
    )
    assert judge(evm_percent=lambda x: 9.0 if x == 2 else None)[0].verdict == "fail"
    assert judge()[0].verdict == "inconclusive"


@pytest.mark.parametrize(
    ("name", "instrument", "words"),
    [
        (HZ, lambda x: -x, "opposite sign"),
        (HZ, lambda x: x + 40, "frequency reference"),
        (EVM, lambda x: x / 100, "percent signs"),
        (EVM, lambda x: x / 1.528, "peak"),
    ],
)
def test_a_usual_mistake_is_named(judge, name, instrument, words):
    assert words in hint(judge(**{name: instrument})[1][name])


@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        (EVM, "3,16", 3.16),
        (EVM, "3.16\u00a0%", 3.16),
        (EVM, "0,316", 0.316),
        (EVM, ",5", 0.5),
        (EVM, "3.1620 %rms", 3.162),
        (EVM, "312.5 m%rms", 0.3125),
        (EVM, "\u221240 dB", 1),
        (EVM, "\uff13\uff0e\uff15\uff05", 3.5),
        (EVM, "\u0663\u066b\u0665", 3.5),
        (EVM, "+3.162E+00", 3.162),
        (HZ, "\u20130,4 kHz", -400),
        (HZ, "12 mHz", 0.012),
        (HZ, "0.0012MHz", 1200),
        (HZ, "1.200,5", 1200.5),
        (HZ, "1,200.5 Hz", 1200.5),
        (HZ, "1\u202f200", 1200),
        (HZ, "1\u2019200.5", 1200.5),
        (HZ, "'-400", -400),
        (HZ, "400-", -400),
        (HZ, "400 Hz.", 400),
        (DBC, "-35 dB", -35),
        (DBC, "1 %", -40),
        *((EVM, nothing, None) for nothing in ("", "n/a", "#N/A", "---", "9.91E+37")),
    ],
)
def test_a_cell_is_read_as_meant(read, name, cell, value):
    values = read(f"file;quantity;reading\n2_a.wv;{name};{cell}\n").values
    assert values == ({} if value is None else {("2_a.wv", name): pytest.approx(value)})


@pytest.mark.parametrize(
    ("name", "cell", "words"),
    [
        (HZ, "1,234", "Write 1,2340 or 1234"),
        (HZ, "-1.234", "Write -1.2340 or -1234"),
        (HZ, "0.1 ppm", "needs Hz"),
        (HZ, "12 mhz", "needs Hz"),
        (HZ, "10\u00b2", "needs Hz"),
        (HZ, "(400)", "brackets"),
        (HZ, "1e999", "too large"),
        (EVM, "-30", "type dB"),
        (EVM, "03.12.2026", "date"),
        (EVM, "3. Feb", "unit"),
        (EVM, "3 16", "not one number"),
        (EVM, "=1+2", "not a number"),
        (DBC, "<-60", "not a number"),
    ],
)
def test_a_doubtful_cell_gets_its_line_its_value_and_a_remedy(read, name, cell, words):
    with pytest.raises(FileError, match="line 3: ") as error:
        read(f"file;quantity;reading\n\n2_a.wv;{name};{cell}\n")
    assert cell in str(error.value)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("delimiter", "other", "cell", "value"),
    [
        (";", "0,5", "1,234", 1.234),
        (";", "0.5", "1.234", 1.234),
        (",", "7", "1.234", 1.234),
        (";", "0,5", "1.234", None),
        (",", '"0,5"', "1.234", None),
        (",", "0.5", '"1,234"', None),
        (",", "7", '"1,234"', None),
        (",", "0.5", "1,234", None),
    ],
)
def test_three_decimals_need_the_rest_of_the_file_to_agree(read, delimiter, other, cell, value):
    rows = [("file", "quantity", "reading"), ("2_a.wv", EVM, other), ("4_c.wv", HZ, cell)]
    text = "\n".join(map(delimiter.join, rows))
    if value is None:
        with pytest.raises(FileError, match=r"line 3: '1[.,]234'"):
            read(text)
    else:
        assert read(text).values["4_c.wv", HZ] == value


def test_decimals_that_spill_into_a_column_of_remarks_are_not_dropped(read):
    with pytest.raises(FileError, match="line 2: '2,05' has a comma"):
        read(f"file,quantity,reading,remark\n2_a.wv,{EVM},2,05\n")


@pytest.mark.parametrize(
    ("encoding", "delimiter", "remark"),
    [("utf-8-sig", ",", "ü"), ("utf-16", "\t", "ü"), ("cp1252", ";", "ü"), ("shift_jis", ",", "測定、済み")],
)
def test_a_rearranged_table_in_any_encoding(read, encoding, delimiter, remark):
    rows = [
        ("Bench 4",),
        (),
        ("Remark", "Reading", " Unit", "File", "QUANTITY", "Kit"),
        (remark, "-0.4", "kHz", "D:\\kit\\2_A.WV", "Frequency error", "kit-0123"),
        ("", "", "", "", "", ""),
        ("", "-40", "dB", "3_b", EVM, "kit-0123"),
        ("", "7", "", "Mean", "", ""),
    ]
    readings = read("\r\n".join(map(delimiter.join, rows)), encoding)
    assert readings.values == pytest.approx({("2_a.wv", HZ): -400, ("3_b.wv", EVM): 1})
    assert readings.notes == ("Line 7 is ignored: the kit has no file 'Mean'.",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no row with the headings"),
        ("file;quantity;value\n", "Line 1 lacks reading"),
        ("file,quantity,reading,reading\n", "two columns"),
        (f"file,quantity,reading\n2_a.wv,{EVM},2.0\n2_a.wv,{EVM},3.5", "line 3: '3.5' differs .* line 2"),
        (f'file,quantity,reading,x\n2_a.wv,{EVM},2.0,"a\n3_b.wv,{EVM},9.5,\n', "line 2: a quotation mark"),
        (blank_readings(kit_of()).replace("kit-0123", "kit-0124"), "readings of kit-0124, and this is kit-0123"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(read, text, words):
    with pytest.raises(FileError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format_version": 1', '"format_version": 2', "Upgrade"),
        ('"2_a.wv"', '"../2_a.wv"', "damaged"),
        (json.dumps(HZ), '"colour"', "colour"),
        ("{", "", "not JSON"),
    ],
)
def test_a_kit_file_is_checked(tmp_path, old, new, words):
    write_kit(tmp_path, kit_of())
    assert read_kit(tmp_path) == kit_of()
    path = tmp_path / "kit.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(FileError, match=words):
        read_kit(tmp_path)
