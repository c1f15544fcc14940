-- Stored JSON says which format it has. The Python step, in streamer/store/migrations.py, rewrites the rows;
-- streamer/store/forms.py lists the keys. The payloads of alerts stay exactly as they were sent.

COMMENT ON COLUMN signals.signal IS 'JSON: the signal, and the key "version"';
COMMENT ON COLUMN candidates.candidate IS 'JSON: the candidate with its two signals, and the key "version"';
COMMENT ON COLUMN models.settings IS 'JSON: every science setting by section, and the key "version"';
COMMENT ON COLUMN closings.settings IS 'JSON: what a reprocess sets by dotted name, and the key "version"';

-- Nights that are sent again wait for each other, to be searched once (streamer/store/nights.py).

ALTER TABLE nights ADD COLUMN revised BOOLEAN DEFAULT false;  -- changed since its closing
ALTER TABLE nights ADD COLUMN held BOOLEAN DEFAULT false;  -- its end has come, and it waits for the others

-- Cameras -------------------------------------------------------------------------------------------------

-- Each camera has its own frames and nights. The one that a message does not name is '', as is format 1's.
CREATE TABLE cameras (
    field_id VARCHAR NOT NULL,
    camera VARCHAR NOT NULL,
    changed_at DOUBLE NOT NULL,
    revised_at DOUBLE NOT NULL,
    revising BOOLEAN NOT NULL  -- a night was revised since a new one ended
);
INSERT INTO cameras SELECT field_id, '', changed_at, 0, false FROM fields SEMI JOIN nights USING (field_id);

ALTER TABLE frames ADD COLUMN camera VARCHAR DEFAULT '';
ALTER TABLE nights ADD COLUMN camera VARCHAR DEFAULT '';
ALTER TABLE night_quality ADD COLUMN camera VARCHAR DEFAULT '';
ALTER TABLE closings ADD COLUMN camera VARCHAR DEFAULT '';  -- a reprocess is for all, whatever this says

CREATE OR REPLACE VIEW current_frames AS
SELECT * FROM frames QUALIFY row_number() OVER (PARTITION BY field_id, frame ORDER BY sequence DESC) = 1;

CREATE OR REPLACE VIEW photometry AS
WITH corrected AS (
    SELECT * FROM corrections
    QUALIFY row_number() OVER (PARTITION BY field_key, star, frame ORDER BY sequence DESC) = 1
)
SELECT
    field_id, star_id, frame_id, night, bjd_tdb,
    CASE WHEN corrected.sequence IS NULL THEN measurements.mag ELSE corrected.mag END AS mag,
    coalesce(corrected.mag_err, measurements.mag_err) AS mag_err,
    camera
FROM measurements
LEFT JOIN corrected USING (field_key, star, frame)
JOIN fields USING (field_key)
JOIN stars USING (field_id, star)
JOIN current_frames USING (field_id, frame);

-- Metadata, apart from the measurements so that a field without any pays nothing. In each column the latest
-- value that is not null counts, and a point's own counts before its frame's.
CREATE TABLE frame_metadata (
    field_key INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    frame INTEGER NOT NULL,
    by_point INTEGER NOT NULL,  -- one bit for each column below, the lowest first: point_metadata has some
    airmass FLOAT, fwhm FLOAT, sky FLOAT, pier_side FLOAT, x FLOAT, y FLOAT
);

CREATE TABLE point_metadata (
    field_key INTEGER NOT NULL,
    sequence BIGINT NOT NULL,
    star INTEGER NOT NULL,
    frame INTEGER NOT NULL,
    airmass FLOAT, fwhm FLOAT, sky FLOAT, pier_side FLOAT, x FLOAT, y FLOAT
);

-- Decisions -----------------------------------------------------------------------------------------------

-- All that changes results and is not a message: this file's part of the decision topic. The rows stay with
-- the partition when a field leaves it, so the column that names the field is not called field_id.
CREATE TABLE decisions (
    number BIGINT NOT NULL,  -- from 1, in the order that this file learnt of them
    decision_id VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    about_field VARCHAR,
    decision VARCHAR,  -- JSON (schemas/decision.v1.schema.json); null if large, and so an attachment
    made_at DOUBLE NOT NULL,  -- of two that contradict each other, the later stands
    state VARCHAR NOT NULL,  -- done; or, if read from the topic: pending, dormant (its subject is missing) or void
    at_offset BIGINT,  -- a pending one is redone when intake reaches this; null is the end of the topic
    after_sequence BIGINT,  -- and when the field's updates reach this closing; null is all that wait
    logged BOOLEAN NOT NULL  -- on the topic
);

-- The fields that have left this file for an archive. Their messages are refused.
CREATE TABLE retired (
    about_field VARCHAR NOT NULL,
    archive VARCHAR NOT NULL,  -- its folder: in full, or from the data folder
    sha256 VARCHAR NOT NULL  -- of the archive's store
);

-- The alerts that have been read back from the alert topic, so that no id is used for other content.
CREATE TABLE topic_alerts (
    alert_id VARCHAR NOT NULL,
    candidate_id VARCHAR NOT NULL,
    record_number INTEGER NOT NULL,
    sha256 VARCHAR NOT NULL
);

-- How far the decision topic and the alert topic have been read back.
CREATE TABLE recall_offsets (
    topic VARCHAR NOT NULL,
    topic_id VARCHAR NOT NULL,
    "partition" INTEGER NOT NULL,
    next_offset BIGINT NOT NULL
);

-- The decisions that format 1 holds go on the topic too. Where in the stream they were made is not known.
INSERT INTO decisions
SELECT
    row_number() OVER (ORDER BY made_at, id), id, action ->> 'kind', action ->> 'field_id',
    json_object('schema_version', 1, 'decision_id', id, 'made_at', made_at, 'action', action),
    made_at, 'done', NULL, NULL, false
FROM (
    SELECT md5(made_at || action) AS id, * FROM (
        SELECT closed_at AS made_at, CASE cause
            WHEN 'reprocess' THEN json_object('kind', cause, 'field_id', field_id, 'settings', settings::JSON)
            ELSE json_object('kind', cause, 'field_id', field_id, 'nights', [night])
        END AS action
        FROM closings WHERE cause IN ('withdraw', 'reinstate', 'reprocess')
        UNION ALL
        SELECT changed_at, json_object(
            'kind', 'verdict', 'field_id', field_id, 'candidate_id', candidate_id, 'verdict', verdict,
            'note', candidate ->> 'note'
        )
        FROM candidates JOIN fields USING (field_id) WHERE verdict IS NOT NULL
    )
);
