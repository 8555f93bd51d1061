"""Decoders, from likelihood ratios to wrong bits. Compiled loops are imported when first used."""
