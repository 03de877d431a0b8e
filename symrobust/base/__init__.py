"""What every layer needs: deadlines, precisions, and conversions between numbers and to text."""
