from datetime import UTC, datetime

import numpy as np

from streamer.science.fit.box import softened_box
from streamer.store.folder import Folder
from streamer.views.dossier import dossier
from streamer.views.star_charts import star_charts
from tests.support.viewed import FIELD, FORMULA, PLAIN, copy_of


def test_a_second_candidate_does_not_show_in_the_fold_of_the_first(tmp_path_factory):
    with Folder(copy_of(tmp_path_factory).data_dir) as folder:
        one, other = (
            dossier(folder.open(None), FIELD, star_id, datetime.now(UTC), False)
            for star_id in (PLAIN, FORMULA)
        )
    first, second = one.star.findings[0], other.star.findings[0]
    extra = second.signal
    dips = extra.depth_mag * softened_box(
        np.array(one.curve.bjd_tdb), extra.period_days, extra.epoch_bjd_tdb, extra.duration_hours / 24
    )
    curve = one.curve.model_copy(update={"mag": (one.curve.mag + dips).tolist()})
    both = one.model_copy(
        update={"curve": curve, "star": one.star.model_copy(update={"findings": [first, second]})}
    )

    alone, together = (star_charts(each, first.signal)[0].series[0].y for each in (one, both))
    assert dips.max() > 0.02
    np.testing.assert_allclose(together, alone, atol=1e-6)
