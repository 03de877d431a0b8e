"""For each question: how a case is drawn, and what its result must satisfy."""
