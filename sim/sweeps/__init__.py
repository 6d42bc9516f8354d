"""Many ensembles: grids of points, their files, and the paper's figures."""
