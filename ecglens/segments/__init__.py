"""From a record to labelled segments: windows on a grid, or beats round their R peaks."""
