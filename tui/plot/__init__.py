"""From a description of a chart to rows of coloured text."""
