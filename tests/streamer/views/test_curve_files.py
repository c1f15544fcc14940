import csv
import io

from astropy.table import Table

from streamer.views.curve_files import as_csv, as_fits
from streamer.views.star_records import Curve

PLAIN = Curve(
    field_id="f",
    star_id="s",
    ra_deg=None,
    dec_deg=None,
    times_corrected=False,
    bjd_tdb=[2460000.5, 2460000.6, 2460000.7],
    mag=[10, 10, 10],
    mag_err=[0.01, 0.01, 0.01],
    raw_mag=[10, 11, 10],
)


def test_an_export_names_each_points_camera_as_text():
    curve = PLAIN.model_copy(update={"cameras": ["", '=1,"é"'], "camera": [1, 0, 1]})
    assert [row["camera"] for row in csv.DictReader(io.StringIO(as_csv(curve)))][:2] == ['\'=1,"é"', ""]
    assert Table.read(io.BytesIO(as_fits(curve)), format="fits")["CAMERA"][2] == '=1,"\\xe9"'


def test_an_export_of_the_unnamed_camera_has_no_such_column():
    assert "camera" not in as_csv(PLAIN)
    assert "CAMERA" not in Table.read(io.BytesIO(as_fits(PLAIN)), format="fits").colnames
