"""Running a test of one series over a table, a panel or a grid, with a row of results for each."""
