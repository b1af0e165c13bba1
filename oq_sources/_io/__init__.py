"""Jobs and results as files: NRML, job.ini and CSV."""
