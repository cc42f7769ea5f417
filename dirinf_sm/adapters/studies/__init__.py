"""The steps of `from_studies`, from a sheet's figures to each study's comparison."""
