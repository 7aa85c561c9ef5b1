"""The parties of every product-line run."""

MARKETING, MANUFACTURING, ENGINEERING = DEPARTMENTS = ("marketing", "manufacturing", "engineering")
COORDINATOR = "coordinator"
OBSERVER = "observer"  # may only ask for the status
