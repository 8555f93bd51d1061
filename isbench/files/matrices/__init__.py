"""The matrices of codes, in the forms in which they are published."""
