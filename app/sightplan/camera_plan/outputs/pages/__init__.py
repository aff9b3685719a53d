"""What `camera-plan` puts in the PDF and the workbook. It reads only the stored results.

Those of older releases have no `currency`, `years` or network, and any output may be left out.
"""
