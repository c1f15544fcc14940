"""From a signal's metrics to its verdicts and priority. Nothing here reads photometry."""
