"""The two parts of a report, between which the user can move a table or figure."""

MANUSCRIPT, SUPPLEMENT = "manuscript", "supplement"
