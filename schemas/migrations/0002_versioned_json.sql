-- Stored JSON says which format it has. The Python step, in streamer/store/migrations.py, rewrites the rows;
-- streamer/store/forms.py lists the keys. The payloads of alerts stay exactly as they were sent.

COMMENT ON COLUMN signals.signal IS 'JSON: the signal, and the key "version"';
COMMENT ON COLUMN candidates.candidate IS 'JSON: the candidate with its two signals, and the key "version"';
COMMENT ON COLUMN models.settings IS 'JSON: every science setting by section, and the key "version"';
COMMENT ON COLUMN closings.settings IS 'JSON: what a reprocess sets by dotted name, and the key "version"';
