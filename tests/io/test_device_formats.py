"""Kardia, FHIR, BIDS, WAV, XDF, BrainVision, CardioSoft, unusual DICOM and EDF, and formats that are not read."""

import copy
import gzip
import io
import json
import struct
import tarfile
import wave

import edfio
import numpy as np
import pydicom
import pydicom.sr
import pytest
import scipy.io.wavfile
import xlwt

from ecglens.core.errors import EcglensError
from ecglens.io.discovery import files_in
from ecglens.io.formats import open_recording
from ecglens.io.leads import NoRecordingError
from ecglens.io.mdc import lead_of_code
from ecglens.io.names import is_other_signal
from tests.io.writing import PATIENT, VALUES, dicom, saved, zipped
from tests.support import read_first


def read(folder, name, data, **options):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return read_first(folder / name, **options)


def with_gap(first_missing, n_missing):
    return np.insert(VALUES.astype(float), first_missing, np.full(n_missing, np.nan))


def kardia(leads, byte_type=np.uint8):
    blocks = {b"info": PATIENT.encode(), b"fmt ": struct.pack("<BHHBH", 1, 300, 500, 0, 0), b"new ": b"?"}
    blocks |= {block_id: values.tobytes() for block_id, values in leads.items()}
    bodies = [struct.pack("<4sI", block_id, len(payload)) + payload for block_id, payload in blocks.items()]
    checksums = [struct.pack("<i", sum(np.frombuffer(body, byte_type).tolist())) for body in bodies]
    return b"ALIVE\0\0\0\4\0\0\0" + b"".join(map(bytes.__add__, bodies, checksums))


def test_kardia_prefers_lead_two_and_gives_millivolts(tmp_path):
    lead, samples, notes = read(tmp_path, "a.atc", kardia({b"ecg ": -VALUES, b"ecg2": VALUES, b"ecg3": 2 * VALUES}))
    assert (lead.name, lead.rate_hz, lead.unit, notes) == ("II", 300, "mV", [])
    np.testing.assert_allclose(samples, VALUES * 0.0005)


@pytest.mark.parametrize("values", [VALUES, np.full(3000, -2, "<i2")])  # The second sum is negative.
def test_a_kardia_checksum_may_sum_signed_bytes(tmp_path, values):
    data = kardia({b"ecg ": values}, np.int8)
    assert data != kardia({b"ecg ": values})
    assert read(tmp_path, "a.atc", data)[2] == []
    assert "checksum" in read(tmp_path, "a.atc", data[:-6] + b"\1\2" + data[-4:])[2][0]


def test_a_damaged_kardia_file_gets_a_note_or_is_refused(tmp_path):
    data = kardia({b"ecg ": VALUES})
    _, samples, notes = read(tmp_path, "a.atc", data[:-604])
    np.testing.assert_allclose(samples, VALUES[:-300] * 0.0005)
    assert "1.0 s" in notes[0]
    assert "checksum" in read(tmp_path, "a.atc", data[:-1] + b"\xff")[2][0]
    with pytest.raises(EcglensError, match="truncated or damaged Kardia"):
        read(tmp_path, "a.atc", data[:40])


def component(values, lead="II", **sampled):
    data = {"origin": {"value": 0, "unit": "uV"}, "period": 4, "dimensions": 1, "data": " ".join(map(str, values))}
    return {"code": {"coding": [{"display": f"MDC_ECG_ELEC_POTL_{lead}"}]}, "valueSampledData": data | sampled}


def observation(*components, **fields):
    return {"resourceType": "Observation", "component": list(components), **fields}


def bundle(*observations):
    return json.dumps({"resourceType": "Bundle", "entry": [{"resource": resource} for resource in observations]})


@pytest.mark.parametrize("timing", [{"period": 4}, {"period": 0.004}, {"interval": 4000, "intervalUnit": "us"}])
def test_fhir_pieces_are_joined_for_each_lead(tmp_path, timing):
    components = [{"code": {"text": "Heart rate"}, "valueQuantity": {"value": 70}}]
    for piece in np.split(VALUES, 3):
        components += [component(-piece, "I", **timing), component(piece, "II", **timing), {"valueString": "none"}]
    lead, samples, notes = read(tmp_path, "a.json", json.dumps(observation(*components), indent=1))
    assert (lead.name, lead.rate_hz, lead.unit) == ("II", 250, "uV")
    np.testing.assert_array_equal(samples, VALUES)
    assert bool(notes) == (timing == {"period": 0.004})


def coded(values, code, **coding):
    return component(values) | {"code": {"coding": [{"code": code, **coding}]}}


def test_fhir_leads_are_named_by_their_mdc_codes(tmp_path):
    codes = [131329, 131330, 131389, 131390, 131391, 131392, *range(131331, 131337)]
    components = [coded(VALUES, str(code), system="urn:iso:std:iso:11073:10101") for code in codes]
    (tmp_path / "a.json").write_text(json.dumps(observation(*components)))
    with open_recording(tmp_path / "a.json") as recording:
        assert " ".join(lead.name for lead in recording.leads) == "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6"
        assert not recording.notes


@pytest.mark.parametrize(
    ("code", "coding", "name"),
    [
        (131330, {}, "II"),
        ("131074", {"system": "urn:oid:2.16.840.1.113883.6.24"}, "II"),
        ("2:61", {"system": "MDC"}, "III"),
        ("131328", {}, "ECG"),
        ("131330", {"display": "Channel 1"}, "II"),
        ("131329", {"display": "ECG lead V5"}, "V5"),
        ("131330", {"system": "https://example.org/own-codes"}, "131330"),
    ],
)
def test_which_codes_name_a_fhir_lead(tmp_path, code, coding, name):
    assert read(tmp_path, "a.json", json.dumps(observation(coded(VALUES, code, **coding))))[0].name == name


def test_fhir_leads_that_only_the_code_of_their_body_site_tells_apart_are_not_joined(tmp_path):
    sites = [(-VALUES, {"coding": [{"code": "131073"}]}), (VALUES, {"coding": [{"code": "131074"}]})]
    observations = [observation(coded(values, "131328"), bodySite=site) for values, site in sites]
    np.testing.assert_array_equal(read(tmp_path, "a.json", bundle(*observations))[1], VALUES)


def test_mdc_leads_have_the_numbers_that_dicom_gives_them():
    meanings = {code.value: code.meaning for code in pydicom.sr.codes.CID3001.concepts.values()}
    for number in [*range(1, 19), *range(61, 65), *range(66, 70)]:
        assert meanings[f"2:{number}"].removeprefix("Lead ").partition(",")[0] == lead_of_code(f"2:{number}", "")


def test_fhir_origin_factor_dimensions_and_missing_values(tmp_path):
    interleaved = np.column_stack([0 * VALUES, VALUES]).ravel().tolist()
    interleaved[1], interleaved[3] = "E", "U"
    resource = {"resourceType": "Observation", **component(interleaved, origin={"value": 5}, factor=2, dimensions=2)}
    samples = read(tmp_path, "a.json", json.dumps(resource), lead="2")[1]
    np.testing.assert_array_equal(samples, [np.nan, np.nan, *(5 + 2 * VALUES[2:])])


@pytest.mark.parametrize("container", [bundle, lambda *resources: "\n".join(map(json.dumps, resources))])
def test_fhir_observations_lie_at_their_start_times(tmp_path, container):
    first = observation(component(VALUES[:1000]), effectiveDateTime="2024-03-05T10:00:00Z")
    second = observation(component(VALUES[1000:]), effectivePeriod={"start": "2024-03-05T11:00:06+01:00"})
    np.testing.assert_array_equal(read(tmp_path, "a.json", container(second, first))[1], with_gap(1000, 500))


def test_fhir_pieces_whose_names_differ_only_in_spelling_are_one_lead(tmp_path):
    pieces = [component(piece) for piece in np.split(VALUES, 3)]
    for piece, name in zip(pieces, ["ECG", " ecg ", "ECG."], strict=True):
        piece["code"] = {"text": name}
    np.testing.assert_array_equal(read(tmp_path, "a.json", json.dumps(observation(*pieces)))[1], VALUES)
    pieces[2]["code"] = {"text": "Something else"}
    assert "2 different codes" in read(tmp_path, "a.json", json.dumps(observation(*pieces)))[2][0]


@pytest.mark.parametrize("named_in", ["text", "bodySite", "code"])
def test_fhir_leads_that_share_a_code_are_not_joined(tmp_path, named_in):
    observations = []
    for name, values in (("ECG lead I", -VALUES), ("ECG lead II", VALUES)):
        lead = component(values) | {"code": {"coding": [{"code": "131328", "display": "MDC_ECG_ELEC_POTL"}]}}
        if named_in == "text":
            lead["code"]["text"] = name
            observations.append(observation(lead))
        else:
            observations.append(observation(lead, **{named_in: {"text": name}}))
    lead, samples, notes = read(tmp_path, "a.json", bundle(*observations))
    assert (lead.name, notes) == ("II", [])
    np.testing.assert_array_equal(samples, VALUES)


@pytest.mark.parametrize("title", ["2 channel 24 hour Holter", "Holter, lead II"])
def test_the_title_of_an_observation_does_not_join_its_components(tmp_path, title):
    leads = [component(VALUES) | {"code": {"text": name}} for name in ("ECG A", "ECG B")]
    samples = read(tmp_path, "a.json", bundle(observation(*leads, code={"text": title})))[1]
    np.testing.assert_array_equal(samples, VALUES)


def test_a_tar_whose_first_name_looks_like_another_format_s_signature(tmp_path):
    (tmp_path / "ID3001.wav").write_bytes(wav(VALUES))
    with tarfile.open(tmp_path / "a.tar", "w", format=tarfile.GNU_FORMAT) as archive:
        archive.add(tmp_path / "ID3001.wav", "ID3001.wav")
    np.testing.assert_array_equal(read_first(tmp_path / "a.tar")[1], VALUES)


@pytest.mark.parametrize(("decimal_mark", "separator"), [(",", " "), (".", ","), (".", ", ")])
def test_fhir_with_commas_and_null_fields(tmp_path, decimal_mark, separator):
    data = separator.join(f"{value / 1000:g}".replace(".", decimal_mark) for value in VALUES)
    lead, samples, _ = read(tmp_path, "a.json", bundle(observation(component([], data=data, interval=None))))
    assert lead.rate_hz == 250
    np.testing.assert_array_equal(samples, VALUES / 1000)


def test_fhir_in_xml(tmp_path):
    pieces = "".join(
        f'<component><code><text value="ECG part {number}"/></code><valueSampledData><period value="4"/>'
        f'<data value="{" ".join(map(str, piece))}"/></valueSampledData></component>'
        for number, piece in enumerate(np.split(VALUES, 2), 1)
    )
    lead, samples, _ = read(tmp_path, "a.xml", f'<Observation xmlns="http://hl7.org/fhir">{pieces}</Observation>')
    assert (lead.name, lead.rate_hz) == ("ECG", 250)
    np.testing.assert_array_equal(samples, VALUES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"resourceType": "Patient"}', "FHIR resource without samples"),
        (bundle(*(observation(component(VALUES), subject={"reference": who}) for who in "ab")), "several patients"),
        (bundle(observation(component(VALUES), component(VALUES, period=2))), "differ in their rates"),
        (bundle(observation(component(VALUES)))[:-100], "truncated or damaged FHIR"),
    ],
    ids=range(4),
)
def test_fhir_that_is_not_one_recording_is_refused(tmp_path, text, cause):
    with pytest.raises(EcglensError, match=cause):
        read(tmp_path, "a.json", text)


@pytest.mark.parametrize("sidecar", ["sub-01/func/sub-01_task-rest_physio.json", "task-rest_physio.json"])
def test_bids_takes_the_rate_and_names_from_its_own_or_an_inherited_sidecar(tmp_path, sidecar):
    (folder := tmp_path / "sub-01" / "func").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-other_physio.json").write_text('{"SamplingFrequency": 500}')
    metadata = {"SamplingFrequency": 250, "Columns": ["respiratory", "cardiac"], "cardiac": {"Units": "uV"}}
    (tmp_path / sidecar).write_text(json.dumps(metadata))
    table = gzip.compress("".join(f"{np.sin(n / 200):.3f}\t{value}\n" for n, value in enumerate(VALUES)).encode())
    lead, samples, _ = read(folder, "sub-01_task-rest_physio.tsv.gz", table)
    assert (lead.name, lead.rate_hz, lead.unit) == ("cardiac", 250, "uV")
    np.testing.assert_array_equal(samples, VALUES)
    (tmp_path / sidecar).write_text(json.dumps(metadata | {"Columns": ["cardiac"]}))
    with pytest.raises(EcglensError, match="names 1 columns, but the table has 2"):
        read_first(folder / "sub-01_task-rest_physio.tsv.gz")


def wav(values, rate_hz=256):
    return saved(lambda out: scipy.io.wavfile.write(out, rate_hz, values))


@pytest.mark.parametrize("dtype", ["i2", "i4", "f4"])
def test_wav_channels(tmp_path, dtype):
    lead, samples, notes = read(tmp_path, "a.wav", wav(np.column_stack([-VALUES, VALUES]).astype(dtype)), lead="2")
    assert (lead.rate_hz, notes) == (256, [])
    np.testing.assert_array_equal(samples, VALUES)


def test_wav_of_24_bits(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as out:
        out.setparams((1, 3, 256, 0, "NONE", ""))
        out.writeframes(b"".join(value.to_bytes(3, "little", signed=True) for value in VALUES.tolist()))
    np.testing.assert_array_equal(read_first(tmp_path / "a.wav")[1] / 256, VALUES)  # SciPy fills 32 bits.


def test_wav_that_ends_within_a_frame(tmp_path):
    _, samples, notes = read(tmp_path, "a.wav", wav(np.column_stack([VALUES, VALUES]))[:-401])
    np.testing.assert_array_equal(samples, VALUES[:-101])
    assert "cut short" in notes[0]


@pytest.mark.parametrize("riff_bytes", [0, 36])
def test_wav_that_the_recorder_did_not_close(tmp_path, riff_bytes):
    data = bytearray(wav(VALUES))
    data[4:8], data[40:44] = struct.pack("<I", riff_bytes), bytes(4)
    _, samples, notes = read(tmp_path, "a.wav", data)
    np.testing.assert_array_equal(samples, VALUES)
    assert "did not close" in notes[0]


def test_wav_with_a_wrong_number_of_bytes_per_second(tmp_path):
    lead, samples, _ = read(tmp_path, "a.wav", wav(VALUES)[:28] + bytes(4) + wav(VALUES)[32:])
    assert lead.rate_hz == 256
    np.testing.assert_array_equal(samples, VALUES)


def xdf_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_stream(number, signal_type, rate_hz, times, rows, labels=()):
    channels = "".join(f"<channel><label>{label}</label><unit>uV</unit></channel>" for label in labels)
    info = (
        f"<info><name>{PATIENT}</name><type>{signal_type}</type><channel_count>{rows.shape[1]}</channel_count>"
        f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>float32</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    chunks = [xdf_chunk(2, struct.pack("<I", number) + info.encode())]
    samples = [struct.pack("<Bd", 8, time) + row.astype("<f4").tobytes() for time, row in zip(times, rows, strict=True)]
    for start in range(0, len(samples), 100):
        chunks.append(xdf_chunk(3, struct.pack("<IBI", number, 4, 100) + b"".join(samples[start : start + 100])))
    return b"".join(chunks)


XDF_START = b"XDF:" + xdf_chunk(1, b"<info><version>1.0</version></info>")


@pytest.mark.parametrize("nominal_hz", [130, 0])
def test_xdf_finds_the_ecg_stream_and_its_gap_despite_jitter(tmp_path, nominal_hz):
    rows = np.arange(len(VALUES))
    times = 900 + rows / 130 + 2 * (rows >= 2000) + np.random.default_rng(0).uniform(0, 0.02, len(rows))
    eeg = xdf_stream(1, "EEG", 500, rows / 500, np.column_stack([-VALUES, -VALUES]), ["1", "2"])
    lead, samples, _ = read(
        tmp_path, "a.xdf", XDF_START + eeg + xdf_stream(2, "ECG", nominal_hz, times, VALUES[:, None])
    )
    assert (lead.name, lead.rate_hz) == ("ECG", 130)
    assert np.isnan(samples).sum() == pytest.approx(260, abs=2) and np.isnan(samples[2000])
    np.testing.assert_array_equal(samples[~np.isnan(samples)], VALUES)


def test_xdf_that_is_cut_short_with_an_ecg_among_eeg_channels(tmp_path):
    stream = xdf_stream(1, "EEG", 250, np.arange(3000) / 250, np.column_stack([-VALUES, VALUES]), ["Cz", "ECG"])
    lead, samples, notes = read(tmp_path, "a.xdf", XDF_START + stream[:-50])
    assert (lead.name, lead.unit) == ("ECG", "uV") and "cut short" in notes[0]
    np.testing.assert_array_equal(samples, VALUES[:-100])


@pytest.mark.parametrize("n_bytes", [6, 15, 26])
def test_xdf_that_ends_within_a_clock_offset(tmp_path, n_bytes):
    stream = xdf_stream(1, "ECG", 250, np.arange(3000) / 250, VALUES[:, None])
    _, samples, notes = read(tmp_path, "a.xdf", XDF_START + stream + xdf_chunk(4, b"\1" + bytes(19))[:n_bytes])
    np.testing.assert_array_equal(samples, VALUES)
    assert "cut short" in notes[0]


def test_xdf_with_exact_stamps_keeps_a_short_gap_and_drops_its_packet_counter(tmp_path):
    rows = np.arange(3000)
    times = (rows + 12 * (rows >= 1000)) / 250
    stream = xdf_stream(1, "", 250, times, np.column_stack([rows % 16, VALUES]), ["nSeq", "RAW0"])
    np.testing.assert_array_equal(read(tmp_path, "a.xdf", XDF_START + stream)[1], with_gap(1000, 12))


def test_one_lost_packet_is_a_gap_if_a_packet_s_samples_share_a_stamp(tmp_path):
    values, packets = np.tile(VALUES, 4), np.arange(12_000) // 73
    times = (packets + (packets >= 80)) * 73 / 130 + np.random.default_rng(0).uniform(0, 0.05, 200)[packets]
    samples = read(tmp_path, "a.xdf", XDF_START + xdf_stream(1, "ECG", 130, times, values[:, None]))[1]
    assert np.isnan(samples).sum() == pytest.approx(73, abs=3) and np.isnan(samples[80 * 73])
    np.testing.assert_array_equal(samples[~np.isnan(samples)], values)


def test_an_irregular_xdf_stream_does_not_stop_the_ecg(tmp_path):
    ecg = xdf_stream(1, "ECG", 250, np.arange(3000) / 250, VALUES[:, None])
    mouse = xdf_stream(2, "Position", 0, np.linspace(1, 3, 3000) ** 3, -VALUES[:, None])
    np.testing.assert_array_equal(read(tmp_path, "a.xdf", XDF_START + ecg + mouse)[1], VALUES)


def brainvision(orientation="MULTIPLEXED", sample_type="INT_16", second_segment=""):
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n; a comment\n[Common Infos]\nDataFile=old name.eeg\n"
        f"MarkerFile=$b.vmrk\nDataFormat=BINARY\nDataOrientation={orientation}\nNumberOfChannels=2\n"
        f"SamplingInterval=4000\n[Binary Infos]\nBinaryFormat={sample_type}\n"
        "[Channel Infos]\nCh1=Cz,,0.1,µV\nCh2=ECG\\1 chest,,0.5\n[Comment]\nfree text\n"
    )
    markers = f"[Marker Infos]\nMk1=New Segment,,1,1,0,20240305100000000000\nMk2=Stimulus,S 1,50,1,0\n{second_segment}"
    data = np.stack([-VALUES, VALUES], axis=1 if orientation == "MULTIPLEXED" else 0)
    data = data.astype("<i2" if sample_type == "INT_16" else "<f4")
    return {"a.vhdr": header.encode("cp1252"), "a.vmrk": markers.encode(), "a.eeg": data.tobytes()}


def write_all(folder, files):
    for name, data in files.items():
        (folder / name).write_bytes(data)


@pytest.mark.parametrize("given", ["a.vhdr", "a.eeg"])
@pytest.mark.parametrize(("orientation", "sample_type"), [("MULTIPLEXED", "INT_16"), ("VECTORIZED", "IEEE_FLOAT_32")])
def test_brainvision(tmp_path, given, orientation, sample_type):
    write_all(tmp_path, brainvision(orientation, sample_type))
    lead, samples, notes = read_first(tmp_path / given)
    assert (lead.name, lead.rate_hz, lead.unit, notes) == ("ECG, chest", 250, "µV", [])
    np.testing.assert_array_equal(samples, VALUES / 2)
    assert files_in(tmp_path) == [tmp_path / "a.vhdr"]


@pytest.mark.parametrize(("orientation", "decimal_mark"), [("MULTIPLEXED", "."), ("VECTORIZED", ",")])
def test_brainvision_with_ascii_data(tmp_path, orientation, decimal_mark):
    rows = [["Cz", *(f"{-value:.1f}" for value in VALUES)], ["ECG, chest", *(f"{value:.1f}" for value in VALUES)]]
    skip = "SkipLines=0\nSkipColumns=1"
    if orientation == "MULTIPLEXED":
        rows, skip = zip(*rows, strict=True), "SkipLines=1\nSkipColumns=0"
    files = brainvision(orientation)
    files["a.vhdr"] = files["a.vhdr"].replace(b"=BINARY", b"=ASCII")
    files["a.vhdr"] += f"[ASCII Infos]\nDecimalSymbol={decimal_mark}\n{skip}\n".encode()
    files["a.eeg"] = "".join("  ".join(row) + " \r\n" for row in rows).replace(".", decimal_mark).encode()
    write_all(tmp_path, files)
    lead, samples, notes = read_first(tmp_path / "a.vhdr")
    assert (lead.name, lead.rate_hz, notes) == ("ECG, chest", 250, [])
    np.testing.assert_array_equal(samples, VALUES / 2)


def test_a_pause_in_a_zipped_brainvision_recording_is_a_gap(tmp_path):
    files = brainvision(second_segment="Mk3=New Segment,,1001,1,0,20240305100006000000")
    np.testing.assert_array_equal(read(tmp_path, "a.zip", zipped(files))[1], with_gap(1000, 500) / 2)


def test_brainvision_without_its_data_file(tmp_path):
    with pytest.raises(EcglensError, match=r"old name\.eeg, which does not exist"):
        read(tmp_path, "a.vhdr", brainvision()["a.vhdr"])


def test_cardiosoft_reads_the_strip_and_not_the_median_beat(tmp_path):
    def waveforms(tag, rate_hz, values):
        leads = "".join(
            f'<WaveformData lead="{name}">\n\t{", ".join(map(str, sign * values))},\n</WaveformData>'
            for name, sign in (("I", -1), ("II", 1))
        )
        return f"<{tag}><SampleRate>{rate_hz}</SampleRate><Resolution>5</Resolution>{leads}</{tag}>"

    text = f"<CardiologyXML>{waveforms('MedianSamples', 500, VALUES[:600])}{waveforms('StripData', 250, VALUES)}"
    lead, samples, _ = read(tmp_path, "a.xml", text + "</CardiologyXML>")
    assert (lead.name, lead.rate_hz, lead.unit) == ("II", 250, "uV")
    np.testing.assert_array_equal(samples, 5 * VALUES)
    with pytest.raises(EcglensError, match="truncated or damaged GE CardioSoft"):
        read(tmp_path, "a.xml", text[:-500])


def test_cardiosoft_with_several_strips_in_an_east_asian_encoding(tmp_path):
    strips = "".join(
        f'<Strip><WaveformData lead="II">{",".join(map(str, values))}</WaveformData></Strip>'
        for values in (VALUES, -VALUES)
    )
    text = (
        '<?xml version="1.0" encoding="Shift_JIS"?><CardiologyXML><Comment>心電図</Comment>'
        f"<StripData><SampleRate>250</SampleRate>{strips}</StripData></CardiologyXML>"
    )
    _, samples, notes = read(tmp_path, "a.xml", text.encode("shift_jis"))
    np.testing.assert_array_equal(samples, VALUES)
    assert "Further waveforms" in notes[0]


@pytest.mark.parametrize("form", ["no preamble", "no prefix", "implicit data set", "explicit data set"])
def test_dicom_without_the_standard_file_header(tmp_path, form):
    data = saved(dicom)
    if form.startswith("no"):
        data = data[128 if form == "no preamble" else 132 :]
    else:
        bare = pydicom.Dataset(dict(pydicom.dcmread(io.BytesIO(data))))
        data = saved(lambda out: pydicom.dcmwrite(out, bare, implicit_vr=form.startswith("implicit")))
    lead, samples, _ = read(tmp_path, "a", data)
    assert (lead.name, lead.rate_hz) == ("II", 250)
    np.testing.assert_array_equal(samples, VALUES)


def test_dicom_whose_unlabelled_median_beat_comes_first(tmp_path):
    dataset = pydicom.dcmread(io.BytesIO(saved(dicom)))
    median = copy.deepcopy(dataset.WaveformSequence[0])
    median.NumberOfWaveformSamples, median.WaveformData = 300, VALUES[:300].tobytes()
    dataset.WaveformSequence.insert(0, median)
    _, samples, notes = read(tmp_path, "a.dcm", saved(dataset.save_as))
    np.testing.assert_array_equal(samples, VALUES)
    assert notes == []


def test_dicom_whose_first_group_is_a_pressure(tmp_path):
    dataset = pydicom.dcmread(io.BytesIO(saved(dicom)))
    pressure = copy.deepcopy(dataset.WaveformSequence[0])
    pressure.WaveformData = (-VALUES).tobytes()
    pressure.ChannelDefinitionSequence[0].ChannelSourceSequence[0].CodeMeaning = "Aortic pressure waveform"
    dataset.WaveformSequence.insert(0, pressure)
    np.testing.assert_array_equal(read(tmp_path, "a.dcm", saved(dataset.save_as))[1], VALUES)


def edf_with_records_of_zero_seconds(annotations=None):
    signals = [
        edfio.EdfSignal(VALUES[::2].astype(float), 125, label="Aux"),
        edfio.EdfSignal(VALUES.astype(float), 250, label="ECG", physical_range=(-32768, 32767)),
    ]
    data = edfio.Edf(signals, annotations=annotations).to_bytes()
    return data[:244] + b"0       " + data[252:]


def test_edf_with_records_of_zero_seconds_asks_for_the_rate(tmp_path):
    with pytest.raises(EcglensError, match="--rate"):
        read(tmp_path, "a.edf", edf_with_records_of_zero_seconds())
    lead, samples, _ = read_first(tmp_path / "a.edf", 250)
    assert (lead.name, lead.rate_hz) == ("ECG", 250)
    np.testing.assert_array_equal(samples, VALUES)


def test_edf_plus_with_records_of_zero_seconds_takes_the_rate_from_their_times(tmp_path):
    data = edf_with_records_of_zero_seconds([edfio.EdfAnnotation(1, None, "a note")])
    lead, _, notes = read(tmp_path, "a.edf", data, lead="ECG")
    assert lead.rate_hz == 250 and "1 s apart" in notes[0]


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.pdf", b"%PDF-1.7\n", "PDF document.*Export the recording"),
        ("scan", b"\x89PNG\r\n\x1a\n" + bytes(50), "an image"),
        ("a.gdf", b"GDF 2.20" + bytes(300), "GDF file.*as EDF"),
        ("a.adicht", bytes(range(256)), "LabChart file.*as text"),
        ("a.ods", zipped({"content.xml": "<a/>", "mimetype": "x"}), "spreadsheet.*CSV"),
        ("a.wav", wav(VALUES, 44_100), "audio rate of 44,100 Hz.*resample"),
        ("a.xml", b"<Other/>", "export it as HL7 aECG"),
        ("a.wav", wav(VALUES)[:20] + b"\7" + wav(VALUES)[21:], "compressed WAV.*PCM"),
        ("a.numbers", zipped({f"Index/{k}.iwa": "x" for k in range(50)}), "spreadsheet.*CSV"),
        ("a.txt", b"MSH|^~\\&|cart\r", "HL7 version 2.*aECG"),
        ("a.json", b'{"heart rate": "normal"}', "JSON, but not FHIR.*CSV"),
    ],
    ids=range(11),
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(NoRecordingError, match=message), open_recording(tmp_path / name):
        pass


def test_scalp_and_mechanical_channels_are_other_signals():
    assert all(map(is_other_signal, ["P8", "P10", "PO7", "BCG", "scg_z", "Ballistocardiogram"]))
    assert not any(map(is_other_signal, ["P1", "C3", "V3", "cardiac", "ECG P8"]))


@pytest.mark.parametrize("error", ["#N/A!", "#DIV/0!", "#VALUE!"])
def test_an_error_cell_of_an_old_workbook_is_a_missing_sample(tmp_path, error):
    book = xlwt.Workbook()
    sheet = book.add_sheet("ECG")
    for row, value in enumerate(["II", *VALUES.tolist()]):
        if row == 1001:
            sheet.row(row).set_cell_error(0, error)
        else:
            sheet.write(row, 0, value)
    book.save(tmp_path / "a.xls")
    samples = read_first(tmp_path / "a.xls", 250)[1]
    np.testing.assert_array_equal(samples, np.where(np.arange(len(VALUES)) == 1000, np.nan, VALUES))
