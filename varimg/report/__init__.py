"""Judge a finished registration without ground truth, and show it on a page."""

RECORD_NAME, RECORD_VERSION = "registration.json", 1
REPORT_NAME, THUMBNAIL_NAME = "report.html", "thumbnail.png"
