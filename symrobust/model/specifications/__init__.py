"""What a question needs beside a system: sets, regions, blocks and weights."""
