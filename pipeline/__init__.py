"""Open, exact settlement for Ireland's Single Electricity Market."""
