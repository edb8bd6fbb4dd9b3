"""Every solution at once: recognises an arm, and plans how to solve it. See docs/closed-form.md."""
