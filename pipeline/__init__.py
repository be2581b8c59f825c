"""Exact settlement for Ireland's Single Electricity Market."""
