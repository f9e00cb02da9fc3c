- id: symq-check
  name: symq check
  description: Checks the links of LaTeX manuscripts, and fails if one is wrong.
  entry: symq check --quiet
  language: python
  files: \.(tex|ltx)$
  require_serial: true
