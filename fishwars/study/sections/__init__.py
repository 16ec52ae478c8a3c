"""The standard sections. Each module has `contribute(study)`, and an `ORDER` among the others."""
