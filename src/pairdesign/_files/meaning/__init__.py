"""From the channels of a layout to treatments and factors."""
