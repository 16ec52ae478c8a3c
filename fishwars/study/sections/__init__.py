"""Each module here is a standard section, with `contribute(study)` and an `ORDER` in the study."""
