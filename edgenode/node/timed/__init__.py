"""The node of timed delivery: one state machine, which the inline and the live engine both drive."""
