"""Results, and their forms: JSON, CSV, tables, plots and JUnit."""
