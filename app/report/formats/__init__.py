"""The files of a report. Each writer takes the study, its document and a path."""
