"""What a sample may have missed, and what a method leaves out: floors under the error bars."""
