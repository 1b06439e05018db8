"""Tables of text, whatever their layout."""
