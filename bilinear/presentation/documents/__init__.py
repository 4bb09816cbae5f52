"""The report and the certificates, as HTML."""
